"""Jobs about files, solvers and other jobs."""
