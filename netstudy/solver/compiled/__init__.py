"""The compiled stepper: the NumPy stepper's numbers, to rounding, at the speed of the first-level cache.

One kernel serves every network, level, scheme and flux, so it is compiled once per machine.
"""
