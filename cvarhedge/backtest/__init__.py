"""Walking through time: trackers, hedges and their metrics."""
