"""Many candidates: configuration, candidate files and the run folder."""
