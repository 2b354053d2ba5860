"""Lists of known lines and combs."""
