"""The ``cvarhedge`` command: flags in, text or JSON out."""

from cvarhedge.cli.app import main

__all__ = ["main"]
