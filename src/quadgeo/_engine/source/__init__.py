"""From values on a grid to what the sum reads: the spline, the masks and the tree of blocks."""
