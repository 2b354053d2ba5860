"""A quick, approximate scan of a whole region, good for finding peaks and for nothing else."""
