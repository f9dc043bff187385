"""A result becomes one self-contained page."""

from cvarhedge.report.page import write_report

__all__ = ["write_report"]
