"""Prices and returns by date, as vendors and research databases lay them out."""
