"""Keeping what is printed short and harmless."""

MOST_LISTED = 10


def printable(text: str) -> str:
    """Keep a name from sending control codes to the terminal."""
    return text if text.isprintable() else repr(text)
