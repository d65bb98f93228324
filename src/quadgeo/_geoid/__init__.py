"""A geoid from a job file, by remove-compute-restore."""
