"""The compiled stepper: the NumPy stepper's numbers, to rounding, at the speed of the first-level cache.

Numba compiles the time loop once for a machine. It calls the few functions that depend on a flux and a
scheme by their addresses, and those take milliseconds to compile. It works per lane, on v = u / α, for
which an edge's flux is its speed times f.
"""
