"""The paper's junction: one control volume, whose value every edge sees."""

from netstudy.junctions.junction import Junction

JUNCTION = Junction(scale=lambda alpha: 1.0)
