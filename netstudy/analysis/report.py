"""One HTML page about some stores. It holds its figures, and loads nothing."""

import base64
import io
from collections.abc import Sequence
from importlib import resources

import jinja2

from netstudy.analysis.figures import style
from netstudy.analysis.figures.gallery import CAPTIONS, Gallery
from netstudy.analysis.tables.contents import tables_of
from netstudy.analysis.tables.table import Table, shown
from netstudy.store.definitions import is_compared
from netstudy.store.labels import case_text, label_text
from netstudy.store.location import Location
from netstudy.store.reader import StoreReader
from netstudy.version import __version__

MOST_FAILURES = 50
# What a case did if this result of it is false.
_FLAGS = {"monotone": "left the convergence theory", "physical": "left the range from 0 to the jam density"}


def report_page(stores: Sequence[Location]) -> str:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"shown": shown, "case_text": case_text, "label_text": label_text}
    template = resources.files("netstudy.analysis").joinpath("report.html").read_text(encoding="utf-8")
    tables = [tables_of([location]) for location in stores]
    studies = list(map(_study, stores, tables))
    converging = [location for location, own in zip(stores, tables, strict=True) if own[0].headings]
    overview = tables_of(converging) if len(converging) > 1 else []
    return environment.from_string(template).render(studies=studies, overview=overview, version=__version__)


def _study(location: Location, tables: list[Table]) -> dict[str, object]:
    """What the template shows of one store."""
    gallery = Gallery(location, {})
    store = gallery.store
    sections = [section for name, section in store.manifest.definition.items() if is_compared(name)]
    kinds = sorted(gallery.kinds(), key=lambda kind: kind == "profiles")  # last, since it may take a whole row
    return {
        "title": store.title,
        "store": store,
        "notes": _notes(store),
        "failures": store.failures(MOST_FAILURES),
        "axes": {name: labels[axis.order()].tolist() for axis in store.axes for name, labels in axis.columns.items()},
        "definition": {key: text for section in sections for key, text in section.items()},
        "tables": tables,
        "figures": [_figure(gallery, kind) for kind in kinds],
    }


def _figure(gallery: Gallery, kind: str) -> dict[str, object]:
    """One or two columns of the page wide, so that all figures have the same scale."""
    figure, image = gallery.figure(kind), io.BytesIO()
    (width, height), (own_width, own_height) = style.SIZE, figure.get_size_inches()
    is_wide = own_width > 1.3 * width
    figure.set_size_inches((2 * width, own_height) if is_wide else (width, height))
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return {"caption": CAPTIONS[kind], "is_wide": is_wide, "image": base64.b64encode(image.getvalue()).decode()}


def _notes(store: StoreReader) -> list[str]:
    """What was assumed in reading the study, and what its cases ran into."""
    notes, manifest = store.notes(), store.manifest
    if not manifest.is_of_a_problem:
        return notes
    has_network = any(key.startswith("network") for key in manifest.definition[""])
    if has_network and not any("notes" in run for run in manifest.runs):
        notes.append("This store is older than the record of what was assumed in reading its network")
    if not manifest.variables:
        return notes
    for flag, what in _FLAGS.items():
        if count := (store.result(flag) == 0).sum():
            notes.append(f"{count:,} case(s) {what}: {flag} is false")
    return notes
