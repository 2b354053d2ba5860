"""Stars that are not perfect clocks: a test of fit, and wider models compared by evidence."""
