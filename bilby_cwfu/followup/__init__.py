"""One candidate, from its priors to its assessment, and on to other data."""
