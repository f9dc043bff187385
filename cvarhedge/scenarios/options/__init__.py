"""Joint scenarios of forwards, of the volatility surface, and of what the surface misses."""
