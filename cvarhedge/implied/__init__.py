"""Risk-neutral densities of the price at expiry, fitted to option quotes."""

from cvarhedge.implied.density import Density
from cvarhedge.implied.fit import FAMILIES, Densities, fit_densities, fit_density

__all__ = ["FAMILIES", "Densities", "Density", "fit_densities", "fit_density"]
