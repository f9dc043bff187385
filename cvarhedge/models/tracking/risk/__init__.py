"""The risk of differing from an index whose weights are known."""
