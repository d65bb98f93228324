"""The same sum at all grid nodes of a parallel at once. Start at `convolution.py`."""
