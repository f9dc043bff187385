"""Choosing few names, and few orders, for a quadratic objective."""
