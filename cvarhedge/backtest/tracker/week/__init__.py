"""This week's orders, from the holdings that a manager has."""
