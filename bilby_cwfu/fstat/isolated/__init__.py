"""The fast engine for isolated stars."""
