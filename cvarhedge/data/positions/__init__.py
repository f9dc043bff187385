"""What a broker or a fund reports: holdings, books of options, and fills."""
