"""A quick search for a good answer in whole lots, which branch and bound then starts from."""
