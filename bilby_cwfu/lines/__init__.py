"""Finding lines in the data, and taking them out without harm to a signal."""
