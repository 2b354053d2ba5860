"""Gaussian mixtures and their fit to weighted samples, on plain arrays."""
