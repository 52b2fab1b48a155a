"""What makes a piece of the user's Python the same as before."""
