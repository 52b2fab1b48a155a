"""A study's results in Zarr: layout, identity, growth and the one-writer rule."""
