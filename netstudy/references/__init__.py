"""What errors are measured against, and the norms that measure them."""
