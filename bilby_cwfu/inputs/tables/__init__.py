"""Tables of candidates in any format, and what their headings and comments mean."""
