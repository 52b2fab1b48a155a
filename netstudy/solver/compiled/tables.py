"""What the kernel knows of a case's fluxes: their shapes, and the scheme's machine code for their branches."""

import functools
import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from netstudy.expressions.compiler import template_of
from netstudy.expressions.tracing import Term, as_term
from netstudy.expressions.trees import Floats, Tree, derivative, substitute
from netstudy.schemes.scheme import LocalFlux, Scheme
from netstudy.solver.compiled import records
from netstudy.solver.compiled.rows import compile_curve, compile_face_flux
from netstudy.solver.shape import Shape

# The place of a flux among the shapes, and its first and last branch.
Branches = tuple[int, int, int]


class FluxTables:
    """Cases with the same shapes share one, so that a form is asked for only once."""

    def __init__(self, scheme: Scheme, shapes: Sequence[Shape]) -> None:
        self.scheme, self.shapes = scheme, shapes
        self._numbers: list[Floats] = []  # the kernel has only their addresses
        self._slopes = [self._slope(shape) for shape in shapes]
        self.forms: dict[Branches, dict[str, int]] = {}
        self.add(())

    def _slope(self, shape: Shape) -> tuple[int, int]:
        """The addresses of the code for |f'|, and of its numbers."""
        template = template_of(("abs", derivative(_tree(shape))))
        return compile_curve(template.tree), self._kept(template.numbers)

    def add(self, wanted: Iterable[Branches]) -> records.Tables:
        """Make the forms that are missing, and pack all anew: another thread may be using the old tables."""
        forms = self.forms | {branches: self._form(*branches) for branches in set(wanted) - self.forms.keys()}
        listed, shapes = sorted(forms), self.shapes
        first_forms = np.searchsorted([flux for flux, _, _ in listed], range(len(shapes) + 1))
        first_turns = [0, *itertools.accumulate(len(shape.extrema) for shape in shapes)]
        first_peaks = [0, *itertools.accumulate(len(shape.peaks) for shape in shapes)]
        codes, numbers = zip(*self._slopes, strict=True)
        fluxes = records.records(records.Flux, len(shapes), code=codes, numbers=numbers)
        records.filled(fluxes, lo=[shape.panels[0] for shape in shapes], hi=[shape.panels[-1] for shape in shapes])
        for name, firsts in (("turn", first_turns), ("peak", first_peaks), ("form", first_forms)):
            fluxes[f"first_{name}"], fluxes[f"last_{name}"] = firsts[:-1], firsts[1:]
        peaks = records.records(records.Peak, first_peaks[-1], at=[at for shape in shapes for at in shape.peaks])
        peaks["slope"] = [slope for shape in shapes for slope in shape.peak_slopes]
        columns = {name: [forms[branches][name] for branches in listed] for name in records.Form.__annotations__}
        turns = np.array([turn for shape in shapes for turn in shape.extrema], dtype=float)
        packed = records.Tables(fluxes, turns, peaks, records.records(records.Form, len(listed), **columns))
        self.forms, self.packed = forms, packed
        return packed

    def _form(self, flux: int, first: int, last: int) -> dict[str, int]:
        shape = self.shapes[flux]
        f = template_of(_tree(shape))
        step_row, faces = _compiled(self.scheme, f.tree, len(f.numbers), shape.rises_after(first), last - first)
        numbers = self._kept([*f.numbers, *shape.extrema[first:last], *shape.heights[first:last]])
        return {"first_branch": first, "last_branch": last, "step_row": step_row, "faces": faces, "numbers": numbers}

    def _kept(self, numbers: Sequence[float]) -> int:
        self._numbers.append(kept := np.array(numbers, dtype=float))
        return kept.ctypes.data


tables_for = functools.lru_cache(maxsize=16)(FluxTables)


def _tree(shape: Shape) -> Tree:
    assert shape.flux.value.tree is not None, "a callable that cannot be traced runs on the NumPy stepper"
    return shape.flux.value.tree


@functools.cache
def _compiled(scheme: Scheme, f: Tree, own_numbers: int, rises_first: bool, turns: int) -> Sequence[int]:
    """Trace the scheme's formula. The turns and their heights are further numbers, after those of f."""
    slots = [Term(f"#{own_numbers + i}") for i in range(2 * turns)]

    def traced_f(u: Term) -> Term:
        return Term(substitute(f, {"u": as_term(u).tree}, fold=False))

    flux = LocalFlux(traced_f, rises_first, slots[:turns], slots[turns:], Term("viscosity"))  # type: ignore[arg-type]
    return compile_face_flux(as_term(scheme.face_flux(flux, Term("left"), Term("right"))).tree)  # type: ignore[arg-type]
