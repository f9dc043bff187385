"""Step-down autocallable notes and their pricers."""
