"""The fast engine for stars in binaries."""
