"""Any task over a grid of parameters, in blocks on a Dask cluster. It knows nothing of PDEs."""
