"""Job files, with one module for each scheduler."""
