"""Candidate files and segment lists, in the forms that people and programs write them."""
