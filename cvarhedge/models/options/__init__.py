"""Hedging a book with the listed option chain."""
