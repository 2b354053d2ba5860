"""SFTs, their detectors and segments, and simulated data."""
