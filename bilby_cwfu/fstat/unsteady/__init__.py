"""Stars that glitch or shine for a while, as steady templates that hold in parts of the data."""
