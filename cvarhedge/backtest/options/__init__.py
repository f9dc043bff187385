"""Hedges of an option book, walked through the chains at their real prices."""
