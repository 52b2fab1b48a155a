"""Orders of convergence, extrapolation, and distances between levels."""
