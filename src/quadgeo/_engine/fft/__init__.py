"""The same sum at all nodes of a parallel at once."""
