"""Figures and the HTML report, from Results and stored runs."""
