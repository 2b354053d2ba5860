"""After the workers: all that needs the whole run, and the tables."""
