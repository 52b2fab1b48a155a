"""Which reader a network file needs."""

import os
from pathlib import Path

from netstudy.errors import InputError
from netstudy.files.spreadsheet import Sheet
from netstudy.files.text import named_like
from netstudy.model.network import Network
from netstudy.readers import edge_list, gmns
from netstudy.readers.tntp import read_tntp


def read_network(path: str | os.PathLike[str]) -> Network:
    """Read a TNTP file, a GMNS folder or its link.csv, or a CSV edge list. `notes` says what was assumed."""
    file = Path(path)
    if os.path.isdir(file):
        found = named_like(file, "link.csv")
        if found is None:
            raise InputError(str(file), "this folder has no link.csv; give a GMNS folder, or a file")
        file = found
    if file.suffix.casefold() == ".tntp" or file.name.casefold().endswith("_net.txt"):
        return read_tntp(file)
    notes: list[str] = []
    sheet = Sheet(file, notes, lambda heading: gmns.recognise(heading) or edge_list.recognise(heading))
    is_gmns = "from" not in sheet.columns and {"link_id", "from_node_id"} & sheet.columns.keys()
    return (gmns.read_gmns if is_gmns else edge_list.read_edge_list)(sheet, file, notes)
