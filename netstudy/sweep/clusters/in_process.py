"""No cluster: the cases run in this process. Dask is not imported, and nothing starts."""

import psutil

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
