"""Option chains and futures histories, and the symbols that name a contract."""
