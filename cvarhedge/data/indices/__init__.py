"""The stocks of an index: members, groups, weights and corporate actions."""
