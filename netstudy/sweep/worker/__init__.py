"""A block of cases, on a worker."""
