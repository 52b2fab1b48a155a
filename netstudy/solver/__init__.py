"""The finite volume scheme, the reference solutions, and the norms that compare them."""
