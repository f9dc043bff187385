"""Hedges of books of derivatives, in one stage or two."""
