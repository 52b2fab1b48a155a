"""No cluster: the cases run in this process. Dask is not imported, and nothing starts."""

import psutil

from netstudy.errors import ClusterError
from netstudy.sweep.clusters.base import Cluster, Demand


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

    def _connect(self) -> None:
        raise ClusterError("there is no cluster to connect to")
