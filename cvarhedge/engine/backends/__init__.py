"""Talking to HiGHS, and to the solvers behind CVXPY."""
