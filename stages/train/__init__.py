"""The train stage: a separator learns from what its entry names, and from nothing else."""
