"""Instrumental lines: finding them, fitting them, and removing them without harm to a signal."""
