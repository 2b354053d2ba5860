"""The text and FITS files that users bring: candidates, segment lists and line lists."""
