"""One decision: from a position to a plan, and from the plan to orders."""
