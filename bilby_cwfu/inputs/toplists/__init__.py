"""What a toplist says of the search that wrote it."""
