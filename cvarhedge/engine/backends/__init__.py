"""Talking to HiGHS, to the solvers behind CVXPY, and to BLAS."""
