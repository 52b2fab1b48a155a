"""(f(a) + f(b))/2 - s (b - a)/2. The textbook's s = dx/dt breaks the paper's CFL condition, so s is cfl times that."""

from netstudy.expressions.trees import Floats
from netstudy.schemes.scheme import LocalFlux, Scheme


def lax_friedrichs(flux: LocalFlux, a: Floats, b: Floats) -> Floats:
    return 0.5 * ((flux.f(a) + flux.viscosity * a) + (flux.f(b) - flux.viscosity * b))


SCHEME = Scheme(lax_friedrichs)
