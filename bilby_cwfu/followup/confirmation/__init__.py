"""Testing a candidate in data that played no part in finding it."""
