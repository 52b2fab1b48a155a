"""Which reader a network file needs."""

import importlib
import os
import pkgutil
from pathlib import Path

from netstudy.errors import InputError
from netstudy.files.text import named_like
from netstudy.model.network import Network
from netstudy.readers import formats
from netstudy.readers.network_file import NetworkFile


def read_network(path: str | os.PathLike[str]) -> Network:
    """Read a TNTP file, a GMNS folder or its link.csv, or a CSV edge list. `notes` says what was assumed."""
    found = named_like(Path(path), "link.csv") if os.path.isdir(path) else Path(path)
    if found is None:
        raise InputError(str(path), "this folder has no link.csv; give a GMNS folder, or a file")
    file = NetworkFile(found)
    names = [module.name for module in pkgutil.iter_modules(formats.__path__)]
    readers = [importlib.import_module(f"{formats.__name__}.{name}") for name in names]
    for reader in readers:
        if reader.recognises(file):
            network: Network = reader.read(file)
            return network
    raise InputError(str(found), "not a network; " + "; ".join(reader.NEEDS for reader in readers))
