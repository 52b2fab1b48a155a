"""Where a mesh's edges lie in the kernel's arrays."""

import weakref

import numpy as np
from numpy.typing import NDArray

from netstudy.solver.compiled.memory import Records, filled, records
from netstudy.solver.compiled.records import REACH, TILE, Detail, Edge, OpenEnd, Tile
from netstudy.solver.compiled.rows import WIDTH
from netstudy.solver.mesh import Mesh

# A longer edge is split into its two ends and tiles of its inner cells, each of which fits the cache.
LONGEST_WHOLE_EDGE = 8 * REACH
# Nodes are numbered along the edges, so those of so many edges stay in the cache.
SORTED_TOGETHER = 512


class Layout:
    """The records with what the mesh alone decides. Record i is of the edge `order[i]`, and edge k has `places[k]`."""

    def __init__(self, mesh: Mesh, has_tiles: bool) -> None:
        # Edges of one length side by side let the processor predict where each row's loop ends.
        order = np.lexsort((np.diff(mesh.starts), np.arange(len(mesh.dx)) // SORTED_TOGETHER))
        self.order, self.places, counts = order.tolist(), np.argsort(order), np.diff(mesh.starts)[order]
        tiles = np.where((counts > LONGEST_WHOLE_EDGE) & has_tiles, -((2 * REACH - counts) // TILE), 0)
        widths = np.where(tiles > 0, 4 * REACH, counts)
        padded = widths + -widths % WIDTH
        self.row_cells = int(padded.sum())
        tails, heads = np.array(mesh.tails)[order], np.array(mesh.heads)[order]
        self.edges: Records[Edge] = records(Edge, len(order), tail=tails, head=heads)
        filled(self.edges, row=padded.cumsum() - padded, width=widths)
        self.details: Records[Detail] = records(Detail, len(order), start=mesh.first_cells[order], cells=counts)
        filled(self.details, tiles=tiles, first_tile=tiles.cumsum() - tiles, asked_lo=np.inf)
        self.tiles = _tiles(mesh.first_cells[order] + REACH, counts - 2 * REACH, tiles)
        edges, nodes, inward = np.array(mesh.open_ends, dtype=int).reshape(-1, 3).T
        self.ends: Records[OpenEnd] = records(OpenEnd, len(edges), edge=self.places[edges], node=nodes, inward=inward)
        filled(self.ends, neumann=True)
        touched = np.concatenate([tails, heads])
        self.touching = np.argsort(touched, kind="stable") % len(order)
        self.first_touching = np.searchsorted(np.sort(touched), np.arange(mesh.nodes + 1))


def _tiles(starts: NDArray[np.intp], cells: NDArray[np.intp], counts: NDArray[np.intp]) -> Records[Tile]:
    """Each edge's `cells` from its start on, in so many equal parts."""
    edges = np.repeat(np.arange(len(counts)), counts)
    places = np.arange(len(edges)) - (counts.cumsum() - counts)[edges]
    start, stop = (starts[edges] + cells[edges] * j // counts[edges] for j in (places, places + 1))
    return records(Tile, len(edges), edge=edges, start=start, stop=stop)  # type: ignore[no-any-return]


_layouts: weakref.WeakKeyDictionary[Mesh, dict[bool, Layout]] = weakref.WeakKeyDictionary()


def layout_of(mesh: Mesh, has_tiles: bool) -> Layout:
    known = _layouts.setdefault(mesh, {})
    return known.get(has_tiles) or known.setdefault(has_tiles, Layout(mesh, has_tiles))
