"""The ini file and its keys."""
