"""What is solved: the network, its fluxes, and the initial and boundary data."""
