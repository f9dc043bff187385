"""The hedge over scenarios of P&L."""
