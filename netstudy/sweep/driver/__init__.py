"""A run, on the driver: plan it, hand out its blocks, and record what comes back."""
