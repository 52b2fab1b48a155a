"""Tables of stores. They need neither xarray nor matplotlib, so that they print at once."""
