"""Jobs that forecast risk, or test a forecast."""
