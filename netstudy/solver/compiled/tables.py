"""What the kernel knows of a case's fluxes: their shapes, and the scheme's machine code for their branches."""

import functools
import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from netstudy.expressions.compiler import template_of
from netstudy.expressions.trees import derivative
from netstudy.model.shape import Shape
from netstudy.schemes import godunov
from netstudy.schemes.scheme import Scheme
from netstudy.solver.compiled import memory, records
from netstudy.solver.compiled.rows import compile_curve, compile_face_flux
from netstudy.solver.compiled.sloped_rows import compile_sloped_row
from netstudy.solver.compiled.traced import Traced, traced
from netstudy.solver.compiled.upwinding import Branches


class FluxTables:
    """Cases with the same shapes share one, so that a form is asked for only once.

    Where cells may leave their bounds, the kernel is told of no turns, and its one form holds on all branches.
    So does a written flux's, except on the branches where it is known to be `upwind`.
    """

    def __init__(self, scheme: Scheme, shapes: Sequence[Shape], is_bounded: bool, upwind: frozenset[Branches]) -> None:
        self.scheme, self.shapes, self.is_bounded, self.upwind = scheme, shapes, is_bounded, upwind
        self._in_use: list[object] = []
        self._slopes = [self._slope(shape) for shape in shapes]
        self.forms: dict[Branches, dict[str, int]] = {}
        self.add(())

    def _slope(self, shape: Shape) -> tuple[int, int]:
        """The addresses of the code for |f'|, and of its numbers."""
        assert shape.flux.value.tree is not None
        template = template_of(("abs", derivative(shape.flux.value.tree)))
        return compile_curve(template.tree), memory.address_of(template.numbers, self._in_use)

    def add(self, wanted: Iterable[Branches]) -> records.Tables:
        """Make the forms that are missing, and pack all anew: another thread may be using the old tables."""
        forms = self.forms | {branches: self._form(*branches) for branches in set(wanted) - self.forms.keys()}
        listed, shapes = sorted(forms), self.shapes
        first_forms = np.searchsorted([flux for flux, _, _ in listed], range(len(shapes) + 1))
        extrema = [shape.extrema if self.is_bounded or self.upwind else [] for shape in shapes]
        first_turns = [0, *itertools.accumulate(map(len, extrema))]
        first_peaks = [0, *itertools.accumulate(len(shape.peaks) for shape in shapes)]
        codes, numbers = zip(*self._slopes, strict=True)
        fluxes = memory.records(records.Flux, len(shapes), code=codes, numbers=numbers)
        memory.filled(fluxes, lo=[shape.panels[0] for shape in shapes], hi=[shape.panels[-1] for shape in shapes])
        for name, firsts in (("turn", first_turns), ("peak", first_peaks), ("form", first_forms)):
            fluxes[f"first_{name}"], fluxes[f"last_{name}"] = firsts[:-1], firsts[1:]
        peaks = memory.records(records.Peak, first_peaks[-1], at=[at for shape in shapes for at in shape.peaks])
        peaks["slope"] = [slope for shape in shapes for slope in shape.peak_slopes]
        columns = {name: [forms[branches][name] for branches in listed] for name in records.Form.__annotations__}
        turns = np.array([turn for own in extrema for turn in own], dtype=float)
        packed = records.Tables(fluxes, turns, peaks, memory.records(records.Form, len(listed), **columns))
        self.forms, self.packed = forms, packed
        return packed

    def _form(self, flux: int, first: int, last: int) -> dict[str, int]:
        shape = self.shapes[flux]
        if (is_upwind := (flux, first, last) in self.upwind) or self.is_bounded:
            formulas, own = traced(godunov.SCHEME if is_upwind else self.scheme, shape, first, last)
            # A mirrored value has the turn's rounding, so the turn must be among the values, and those near 0 unmoved.
            formulas = formulas._replace(is_even=bool(shape.flux.quadratic and first < last and shape.extrema[0] >= 0))
        else:
            formulas, own = traced(self.scheme, shape, 0, len(shape.extrema))
        (step_row, faces), numbers = _compiled(formulas), memory.address_of(own, self._in_use)
        return {"first_branch": first, "last_branch": last, "step_row": step_row, "faces": faces, "numbers": numbers}


tables_for = functools.lru_cache(maxsize=16)(FluxTables)


@functools.cache
def _compiled(formulas: Traced) -> Sequence[int]:
    """At second order, the open ends have code of their own."""
    if formulas.scheme.limiter:
        return compile_sloped_row(formulas.face(), *formulas.sides()), 0
    return compile_face_flux(formulas.face())
