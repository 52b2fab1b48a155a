"""How edges meet at a vertex. Each file's `JUNCTION` is known by the file's name."""
