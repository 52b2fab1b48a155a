"""Which reader a network file needs."""

import os
import re
from pathlib import Path

from netstudy.base import keys
from netstudy.base.plugins import modules_in
from netstudy.errors import InputError, join_quoted
from netstudy.model.network import Network
from netstudy.readers.network_file import NetworkFile


def read_network(path: str | os.PathLike[str], *, all_links: bool = False) -> Network:
    """Read a TNTP file, a GMNS folder or its link.csv, or a CSV edge list. `notes` says what was assumed.

    Links closed to cars are left out unless `all_links` is true.
    """
    links = _link_table(Path(path)) if os.path.isdir(path) else Path(path)
    file = NetworkFile(links, keys.flag(all_links, "all_links"))
    readers = modules_in("netstudy.readers.formats").values()
    for reader in readers:
        if reader.recognises(file):
            network: Network = reader.read(file)
            return network
    if file.other_kind:
        raise InputError(str(file.path), f"this is {file.other_kind.name}; {file.other_kind.advice}")
    first = next((row for row in file.first_rows if any(row)), None)
    start = f"no network is known that starts with {join_quoted(first, 8)}" if first else "the file is empty"
    raise InputError(str(file.path), "; ".join([start, *(reader.NEEDS for reader in readers)]))


def _link_table(folder: Path) -> Path:
    """The folder's link.csv, or else its one file with a name like links.csv or town_link.csv."""
    for pattern in (r"link\.csv", r"(.*[_ -])?links?\.csv"):
        found = [path for path in sorted(folder.iterdir()) if re.fullmatch(pattern, path.name.casefold())]
        if len(found) == 1:
            return found[0]
    raise InputError(str(folder), "this folder has no link.csv; give a GMNS folder, or a file")
