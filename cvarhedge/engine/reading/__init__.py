"""From a CVXPY problem to matrices in sound units."""
