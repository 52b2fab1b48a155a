"""A study file to a problem and its sweep. The file is data: nothing in it is run."""

from pathlib import Path
from typing import Any, NamedTuple

from netstudy.base import keys
from netstudy.errors import InputError, quoted, within
from netstudy.files.text import TextOfFile, beside
from netstudy.files.toml import read_toml
from netstudy.model.problem import Problem
from netstudy.readers.network import read_network

_PROBLEM_KEYS = (
    *("t_end", "flux", "reference", "level", "cfl", "scheme", "junction", "base_dx", "times"),
    *("parameters", "edges", "initial", "exact", "source", "schemes", "measure", "vertices"),
)
_STUDY_KEYS = ("title", "fields", "network", "sweep", "timeout", "where")
_NETWORK_KEYS = ("file", "min_length", "length_scale", "all_links", "columns", "flows", "trips", "demand", "flow_scale")


class StudyFile(NamedTuple):
    problem: Problem
    sweep: dict[str, object]
    title: str
    fields: bool
    notes: list[str]
    timeout: object
    where: Any


def read_study(path: Path) -> StudyFile:
    notes: list[str] = []
    document = read_toml(path, notes)
    with within(path):
        table = keys.keyed(document, "", (*_PROBLEM_KEYS, *_STUDY_KEYS))
        title, fields = table.pop("title", ""), keys.flag(table.pop("fields", True), "fields")
        if not isinstance(title, str):
            raise InputError("title", f"expected text in quotes, not {quoted(title)}")
        sweep = keys.named(table.pop("sweep", {}), "sweep")
        timeout, where = table.pop("timeout", None), table.pop("where", None)
        if "network" in table:
            network = keys.keyed(table.pop("network"), "network", _NETWORK_KEYS)
            file = beside(path.parent, network.pop("file", None), "network.file")
            all_links = keys.flag(network.pop("all_links", False), "network.all_links")
            files = {k: beside(path.parent, network.pop(k), f"network.{k}") for k in ("flows", "trips") if k in network}
            columns = network.pop("columns", None)
            table |= {"network": read_network(file, all_links=all_links, columns=columns, **files), **network}
        _mark_paths(table, path.parent)
        return StudyFile(Problem(**table), sweep, title, fields, notes, timeout, where)


def _mark_paths(value: object, folder: Path) -> None:
    """Only the problem knows whether `csv` is a file here, or the name of an edge or a parameter."""
    if isinstance(value, dict):
        for key, item in value.items():
            if isinstance(item, str) and keys.folded(key) == "csv":
                value[key] = TextOfFile(item)
                value[key].folder = folder
            _mark_paths(item, folder)
    elif isinstance(value, list):
        for item in value:
            _mark_paths(item, folder)
