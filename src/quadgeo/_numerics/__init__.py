"""Numerical tools on plain arrays."""
