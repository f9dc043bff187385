"""Saying why a problem has no optimum."""
