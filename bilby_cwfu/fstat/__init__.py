"""The semi-coherent F-statistic and its phase metric, on plain arrays."""
