"""A file for each network format, found by being here. It has `NEEDS`, `recognises(file)` and `read(file)`."""
