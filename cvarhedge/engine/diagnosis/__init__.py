"""Checking an answer, and saying why there is none."""
