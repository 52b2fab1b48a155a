"""One control volume that holds a density per lane v. An edge sees α·v there, and so stays within its own range."""

from netstudy.junctions.junction import Junction

JUNCTION = Junction(scale=lambda alpha: alpha)
