"""What was known on each day: prices, corporate actions, members and their weights."""

from cvarhedge.models.tracking.history.prices import Day, History

__all__ = ["Day", "History"]
