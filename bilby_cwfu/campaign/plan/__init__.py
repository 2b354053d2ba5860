"""From the rows of a search to what is followed up: their regions, and their groups."""
