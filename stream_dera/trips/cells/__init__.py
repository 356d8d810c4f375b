"""What a cell can hold: numbers, points, dates and times."""
