"""Formulas as trees: parse, differentiate, bound, trace and compile them."""
