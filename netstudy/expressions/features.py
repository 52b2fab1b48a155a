"""An expression cut at its jumps and kinks, and so finely at its peaks that a few samples of each piece show all."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netstudy.errors import LimitError
from netstudy.expressions.scanning import (
    BLURRED,
    BLURRED_JUMP,
    ROUNDING,
    SWITCHES,
    WILD,
    Scanner,
    is_plain,
    straight_switches,
)
from netstudy.expressions.trees import Floats, Tree, names_in, quadratic_coefficients

MOST_PIECES = 1_000_000
# As shares of the whole interval: how closely 0 is approached, and the widest stretch that rounding makes of a point.
_FINEST, _WIDEST_POINT = 2.0**-100, 2.0**-40
_BATCH = 2**13
_MOST_SHARED = 10_000
_ANY_SWITCH = SWITCHES | BLURRED | BLURRED_JUMP


class Pieces(NamedTuple):
    """Piece i reaches from `bounds[i]` to `bounds[i + 1]`, and is to be evaluated from `firsts[i]` to `lasts[i]`.

    Those lie a few roundings inside any switch, so that the value at a single point counts for nothing.
    """

    bounds: Floats
    firsts: Floats
    lasts: Floats


def rounding_inside(bounds: Floats) -> Pieces:
    """Pieces that may switch at these bounds."""
    insets = np.maximum(2 * np.spacing(np.abs(bounds)), _FINEST * (bounds[-1] - bounds[0]))
    middles = (bounds[:-1] + bounds[1:]) / 2
    return Pieces(bounds, np.minimum((bounds + insets)[:-1], middles), np.maximum((bounds - insets)[1:], middles))


@functools.lru_cache(maxsize=256)
def pieces_of(tree: Tree, start: float, stop: float, most: int = MOST_PIECES) -> Pieces:
    """For a tree in one name. Raises a `LimitError` if it takes more than `most` pieces."""
    if _is_mild(tree, max(-start, stop)):
        return _smooth_between(np.array([start, stop]))
    tree = _core(tree)
    # The many edges of a network share one look at a round length.
    if start >= 0 and (cuts := _cuts_if_smooth(tree, 2.0 ** math.ceil(math.log2(stop)), most)) is not None:
        return _smooth_between(np.concatenate([[start], cuts[(start < cuts) & (cuts < stop)], [stop]]))
    search = _Search(tree, start, stop, most)
    pieces = search.between(*search.switches())
    return search.tamed(pieces) if search.may_be_wild else pieces


def _is_mild(tree: Tree, reach: float) -> bool:
    """Polynomials in slow waves and exponentials, up to `reach` from 0, are the commonest data and need no search."""
    if not isinstance(tree, tuple):
        return True
    if tree[0] in ("sin", "cos", "exp", "tanh"):
        argument = quadratic_coefficients(tree[1])
        return argument is not None and (abs(argument[1]) + abs(argument[2]) * reach) * reach <= 8
    is_arithmetic = is_plain((tree[0], *(part if isinstance(part, float) else "x" for part in tree[1:])))
    return is_arithmetic and all(_is_mild(part, reach) for part in tree[1:])


def _core(tree: Tree) -> Tree:
    """Without the factor and the offset around it, so that a sweep over those searches once."""
    while isinstance(tree, tuple) and tree[0] in ("+", "-", "*") and float in map(type, tree[1:]):
        tree = tree[2] if isinstance(tree[1], float) else tree[1]
    return tree


def _smooth_between(bounds: Floats) -> Pieces:
    return Pieces(bounds, bounds[:-1], bounds[1:])


@functools.lru_cache(maxsize=256)
def _cuts_if_smooth(tree: Tree, length: float, most: int) -> Floats | None:
    """The bounds of its pieces from 0 to `length`; None if it may switch there, or has many."""
    search, ends = _Search(tree, 0.0, length, min(most, _MOST_SHARED)), np.array([0.0, length])
    findings = search.scanner.findings(ends[:1], ends[1:]).item()
    if findings & _ANY_SWITCH:
        return None
    try:
        return search.tamed(_smooth_between(ends)).bounds if findings & WILD else ends
    except LimitError:
        return None


class _Search:
    def __init__(self, tree: Tree, start: float, stop: float, most: int) -> None:
        self.scanner, self.start, self.stop, self.most = Scanner(tree), start, stop, most
        self.finest, self.may_be_wild = _FINEST * (stop - start), False

    def switches(self) -> tuple[Floats, Floats]:
        """The starts and stops of the stretches, each as narrow as rounding allows, in which it may switch."""
        known = np.array(straight_switches(self.scanner.tree))[:, None]
        around = known + np.maximum(ROUNDING * np.abs(known), self.finest) * np.arange(-3, 4)
        points = np.unique(np.clip(np.append(around, [self.start, self.stop]), self.start, self.stop))
        starts, stops, found = points[:-1], points[1:], []
        while len(starts):
            findings = self._findings(starts, stops)
            self.may_be_wild |= bool((findings & WILD).any())
            divided = (findings & SWITCHES != 0) & self._is_divisible(starts, stops)
            kept = (findings & _ANY_SWITCH != 0) & ~divided
            found.append([starts[kept], stops[kept]])
            # A switch on a bound shows in the intervals on both sides.
            self._check(np.count_nonzero(divided) // 2, starts[divided])
            # A round costs the same for 2,048 intervals as for one, so a few are cut more finely.
            parts = min(max(2048 // max(divided.sum(), 1), 4), 256)
            starts, stops = _divided(starts[divided], stops[divided], parts)
            starts, stops = starts[starts < stops], stops[starts < stops]
        return _joined(*np.sort(np.hstack(found)))

    def between(self, starts: Floats, stops: Floats) -> Pieces:
        """The pieces that these stretches leave. One that is too wide for a point is a piece itself."""
        wide = stops - starts > np.maximum(_WIDEST_POINT * (self.stop - self.start), 64 * np.spacing(np.abs(stops)))
        own_bounds = np.concatenate([starts[wide], stops[wide]])
        starts, stops = (np.sort(np.concatenate([ends[~wide], own_bounds])) for ends in (starts, stops))
        cuts = np.where(starts == self.start, starts, np.where(stops == self.stop, stops, _roundest(starts, stops)))
        bounds = np.concatenate([[self.start], cuts, [self.stop]])
        firsts, lasts = np.append(self.start, stops), np.append(starts, self.stop)
        kept = bounds[:-1] < bounds[1:]
        return Pieces(np.append(bounds[:-1][kept], self.stop), firsts[kept], lasts[kept])

    def tamed(self, pieces: Pieces) -> Pieces:
        """These pieces, each cut in four until it is no longer wild."""
        starts, stops, cuts = pieces.firsts, pieces.lasts, [np.empty(0)]
        while len(starts):
            wild = (self._findings(starts, stops) & WILD != 0) & self._is_divisible(starts, stops)
            self._check(len(pieces.firsts) + sum(map(len, cuts)) + 3 * np.count_nonzero(wild), starts[wild])
            starts, stops = _divided(starts[wild], stops[wild], 4)
            cuts.append(starts.reshape(-1, 4)[:, 1:].ravel())
        return Pieces(*(np.sort(np.concatenate([ends, *cuts])) for ends in pieces))

    def _findings(self, starts: Floats, stops: Floats) -> NDArray[np.int_]:
        batches = [slice(first, first + _BATCH) for first in range(0, len(starts), _BATCH)]
        return np.concatenate([self.scanner.findings(starts[batch], stops[batch]) for batch in batches])

    def _is_divisible(self, starts: Floats, stops: Floats) -> NDArray[np.bool_]:
        rounding = 4 * np.spacing(np.maximum(-starts, stops))
        return np.asarray(stops - starts > np.maximum(rounding, 2 * self.finest))

    def _check(self, count: int | np.intp, places: Floats) -> None:
        if count > self.most:
            (name,) = names_in(self.scanner.tree)
            are_close = len(places) and np.ptp(np.quantile(places, [0.2, 0.8])) < 0.01 * (self.stop - self.start)
            where = f", most of them near {name} = {np.median(places):.3g}" if are_close else ""
            raise LimitError(
                "",
                f"it has over {self.most:,} jumps, kinks or swings for {name} from {self.start:g} to {self.stop:g}"
                f"{where}; check its numbers, or use its mean value where it changes that fast",
            )


def _divided(starts: Floats, stops: Floats, parts: int) -> tuple[Floats, Floats]:
    points = starts[:, None] + (stops - starts)[:, None] * (np.arange(parts + 1) / parts)
    points[:, -1] = stops
    return points[:, :-1].ravel(), points[:, 1:].ravel()


def _joined(starts: Floats, stops: Floats) -> tuple[Floats, Floats]:
    """Sorted stretches, with those that only rounding parts made one."""
    if not len(starts):
        return starts, stops
    apart = starts[1:] - stops[:-1] > 8 * np.spacing(np.abs(stops[:-1]))
    return starts[np.append(True, apart)], stops[np.append(apart, True)]


def _roundest(starts: Floats, stops: Floats) -> Floats:
    """A point in each stretch: 0.41, if that is in it, and not a neighbour in the last digit."""
    middles = (starts + stops) / 2
    with np.errstate(all="ignore"):
        scale = 10.0 ** (12 - np.floor(np.log10(np.abs(middles))))
        rounded = np.where((starts <= 0) & (stops >= 0), 0.0, np.rint(middles * scale) / scale)
    return np.where((starts <= rounded) & (rounded <= stops), rounded, middles)
