"""Front tracking on a network: a reference solution that shares no discretisation with the scheme.

With strictly monotone fluxes all waves run one way. So an edge turns the history of its inflow into
that of its outflow, and a vertex turns the sum of those into the next edges' inflow.
"""
