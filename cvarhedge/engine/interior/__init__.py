"""An interior-point method for the relaxations of problems with a few hundred variables."""
