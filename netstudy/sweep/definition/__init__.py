"""What to run: axes, their grid, and the task."""
