"""A run of many candidates: its plan, its workers, its merge, its store and its cluster jobs."""
