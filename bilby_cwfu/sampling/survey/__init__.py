"""Integration around the peaks that a survey of the whole prior finds."""
