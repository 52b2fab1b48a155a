"""The theory of Fjordholm, Musch and Risebro as tools: stationary states, and what the scheme preserves."""

from netstudy.theory.invariants import entropy_residual, l1_distance, mass, total_variation
from netstudy.theory.junction import Junction

__all__ = ["Junction", "entropy_residual", "l1_distance", "mass", "total_variation"]
