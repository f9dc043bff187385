"""The ways to an answer, and the choice among them."""
