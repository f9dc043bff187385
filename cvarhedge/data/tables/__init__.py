"""From a grid of cells to named columns of dates and numbers."""
