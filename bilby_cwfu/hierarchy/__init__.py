"""One candidate through its stages, and on to other data."""
