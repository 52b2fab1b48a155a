"""The paper's section 5: f(a) if f increases, and f(b) if it decreases. That is Godunov's flux wherever it applies."""

from netstudy.schemes.godunov import godunov
from netstudy.schemes.scheme import Scheme

SCHEME = Scheme(godunov, needs_monotone=True)
