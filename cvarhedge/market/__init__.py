"""What the market itself says: when it trades, and what its options cost."""
