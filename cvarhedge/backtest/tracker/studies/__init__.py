"""The rolling study."""
