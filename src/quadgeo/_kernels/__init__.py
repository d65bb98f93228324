"""The `Kernel` interface, its modifications, and the compiled integrands behind it."""
