"""Whether the cases in a store have the edges, cells and output times that today's problem would give them."""

import numpy as np

from netstudy.errors import NetstudyError
from netstudy.model.binding import Binding
from netstudy.model.case import Case
from netstudy.solver.mesh import Mesh
from netstudy.store.reader import StoreReader
from netstudy.store.schema import DONE


def misfit(binding: Binding, store: StoreReader, has_fields: bool) -> str:
    """What differs, for the cases that are done."""
    if store.manifest.has_fields != has_fields:
        return "only one side has profiles"
    had_reference = store.manifest.definition[""]["reference"] != "none"
    if has_fields and had_reference != bool(binding.problem.reference):
        return "only one side has the profile of a reference"
    if not store.manifest.constants:
        return "the list of their edges is lost, until the study that made them is run again"
    names = {"edge": [edge.name for edge in binding.problem.edges], "vertex": list(binding.problem.vertices)}
    if any(store.variable(dim).values.tolist() != labels for dim, labels in names.items()):
        return "their edges or vertices differ"
    done, dims = np.argwhere(store.status == DONE), store.split_dims
    sizes = {name: store.result(name) for name in ("dx", "cell_updates", "steps")}
    for position in map(tuple, done[np.unique(done[:, dims], axis=0, return_index=True)[1] if dims else [0]].tolist()):
        if (case := _case_like(binding, store, position)) is None:
            return "the problem no longer allows their labels"
        mesh, (dx, updates, steps) = Mesh(case), (values[position] for values in sizes.values())
        if mesh.cells * steps != updates or not np.isclose(max(mesh.dx), dx, rtol=1e-12, atol=0):
            return "their cells differ"
        if group := store.group(store.path_at(position)):
            for name, today in (("dx", mesh.widths), ("time", np.array(case.times))):
                stored = store.variable(f"{group.path}/{name}").values if name in group.coordinates else today
                if stored.shape != today.shape or not np.allclose(stored, today, rtol=1e-12, atol=0):
                    return "their output times differ" if name == "time" else "their cells differ"
    return ""


def _case_like(binding: Binding, store: StoreReader, position: tuple[int, ...]) -> Case | None:
    """No named choice changes the mesh, and a stored one may be gone."""
    labels = {name: label for name, label in store.labels_at(position).items() if not isinstance(label, str)}
    try:
        return binding.case(labels)
    except NetstudyError:
        return None
