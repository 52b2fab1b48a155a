"""Front tracking where all waves run one way, as they do with strictly monotone fluxes.

An edge then turns the history of its inflow into that of its outflow, and a vertex turns the sum of those into the
next edges' inflow. So edges are followed one at a time, which is fast.
"""
