"""One fund, walked through time."""
