"""Scenario reduction: a first guess, the relaxation about it, and its repair until exact."""
