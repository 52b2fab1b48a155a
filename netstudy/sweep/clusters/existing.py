"""Places to run that need no starting: the user's own cluster, which is left running, and this process."""

import json
from pathlib import Path
from types import MappingProxyType
from typing import Any

import psutil

from netstudy.errors import ClusterError, InputError
from netstudy.store.location import without_secrets
from netstudy.sweep.clusters.base import Cluster, Demand


class GivenClient(Cluster):
    description = "the given client"

    def __init__(self, client: Any) -> None:
        super().__init__()
        if not hasattr(client, "submit") or getattr(client, "asynchronous", True):
            raise InputError("client", "expected a blocking distributed.Client; make one with Client(cluster)")
        self.client = client


class RunningScheduler(Cluster):
    """By its address, or by the file that `dask scheduler --scheduler-file` writes."""

    dask_settings = MappingProxyType[str, object]({})

    def __init__(self, address: str) -> None:
        super().__init__()
        if address.endswith(".json") or Path(address).is_file():
            try:
                address = str(json.loads(Path(address).read_bytes())["address"])
            except (OSError, ValueError, KeyError, TypeError):
                raise ClusterError(f"{address}: no scheduler file is here; start the scheduler first") from None
        self.address = address
        self.description = f"scheduler {without_secrets(address)}"

    def _connect(self) -> Any:
        from distributed import Client

        client = Client(self.address, set_as_default=False)
        self._exits.callback(client.close)
        return client


class InProcess(Cluster):
    description = "this process"

    def __init__(self) -> None:
        super().__init__()
        self.memory = psutil.virtual_memory().total

    @property
    def workers(self) -> int:
        return 1

    def start_for(self, demand: Demand) -> None:
        self.check_fits(demand)
