"""A file for each network format, with `NEEDS`, `recognises(file)` and `read(file)`. Each is found by being here."""
