"""Running many candidates, and merging their results."""
