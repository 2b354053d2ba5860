"""A scan of a region of orbits on the tables, from coarse to fine."""
