"""The index tracker."""
