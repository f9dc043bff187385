"""Exact, fast CVaR hedging and index tracking.

The names in ``__all__`` are the public surface. Each is imported on first use, so that the command
line starts quickly and a program pays only for what it calls.
"""

import lazy_loader

__version__ = "0.1.0"

# The stub beside this file is the one list of public names, for Python and for type checkers.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
