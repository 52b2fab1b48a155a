"""The numerical fluxes. Each file's `SCHEME` is known by the file's name."""
