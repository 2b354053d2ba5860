"""The reference engine, which calls PyFstat."""
