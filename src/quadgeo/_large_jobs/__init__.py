"""Large jobs: tiles of points, each with its window of the grids, here or on an executor's workers."""
