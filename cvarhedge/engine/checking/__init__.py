"""Checking that an answer is feasible, and proving how near the optimum it is."""
