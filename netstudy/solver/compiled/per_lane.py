"""A user's numerical flux, rewritten for the values per lane on which the kernel works.

Each subtree is a power of α and of the speed, times a tree per lane. In the usual fluxes those powers cancel, and
cost nothing; where they do not, they are multiplied in.
"""

from typing import NamedTuple

from netstudy.expressions.trees import COMPARISONS, Tree, names_in

Powers = tuple[int, int]
_NONE, _VALUE, _SPEED, _FLUX = (0, 0), (1, 0), (0, 1), (1, 1)
_OF_NAMES = {"ul": _VALUE, "ur": _VALUE, "dx": _SPEED}


class _Scaled(NamedTuple):
    tree: Tree
    powers: Powers

    @property
    def varies(self) -> bool:
        return not names_in(self.tree).isdisjoint(("ul", "ur"))

    def with_powers(self, wanted: Powers) -> Tree:
        if self.powers == wanted or self.tree == 0.0:
            return self.tree
        alpha, speed = (float(own - other) for own, other in zip(self.powers, wanted, strict=True))
        return ("*", self.tree, ("*", ("^", "alpha", alpha), ("^", "speed", speed)))


def per_lane(face_flux: Tree) -> Tree:
    return _scaled(face_flux).with_powers(_FLUX)


def _scaled(tree: Tree) -> _Scaled:
    if not isinstance(tree, tuple):
        return _Scaled(1.0, _VALUE) if tree == "alpha" else _Scaled(tree, _OF_NAMES.get(str(tree), _NONE))
    operation, operands = tree[0], [_scaled(operand) for operand in tree[1:]]
    a, b = operands[0], operands[-1]
    if operation in ("f", "df"):
        return _Scaled((operation, a.with_powers(_VALUE)), _FLUX if operation == "f" else _SPEED)
    if operation in ("*", "/"):
        sign = 1 if operation == "*" else -1
        powers = (a.powers[0] + sign * b.powers[0], a.powers[1] + sign * b.powers[1])
        is_by_constant = operation == "/" and not b.varies and not isinstance(b.tree, float)
        return _Scaled(("*", a.tree, ("/", 1.0, b.tree)) if is_by_constant else (operation, a.tree, b.tree), powers)
    if operation == "^" and isinstance(power := tree[2], float) and power.is_integer() and abs(power) <= 4:
        return _Scaled(("^", a.tree, power), (int(power) * a.powers[0], int(power) * a.powers[1]))
    if operation in ("abs", "sign"):
        return _Scaled((operation, a.tree), a.powers if operation == "abs" else _NONE)
    if operation in ("+", "-", "min", "max", "where", *COMPARISONS):
        *test, a, b = operands
        common = (a if a.varies or (not b.varies and a.tree != 0.0) else b).powers
        joined = (operation, *(own.tree for own in test), a.with_powers(common), b.with_powers(common))
        return _Scaled(joined, _NONE if operation in COMPARISONS else common)
    return _Scaled((operation, *(operand.with_powers(_NONE) for operand in operands)), _NONE)
