"""Front tracking on a network: a reference solution that shares no discretisation with the scheme.

`one_way/` serves where all waves run one way, and `two_way/` everywhere else. `tracking.py` chooses.
"""
