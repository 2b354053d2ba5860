"""Nested sampling, and the samplers that bilby finds by name."""
