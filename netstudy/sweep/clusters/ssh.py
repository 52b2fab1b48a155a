"""Workers on machines that this one reaches by SSH. The scheduler stays here, with the driver."""

import logging
from typing import Any

from netstudy.errors import import_extra
from netstudy.sweep.clusters.base import LOOPBACK, Cluster
from netstudy.sweep.clusters.security import temporary_credentials


class Ssh(Cluster):
    def __init__(self, hosts: list[str], workers: int, tls: bool, shared_folder: str, options: dict[str, Any]) -> None:
        super().__init__()
        import_extra("asyncssh", "ssh")
        self.hosts, self.per_host, self.options = hosts, workers, options
        self.tls, self.shared_folder = tls, shared_folder
        self.description = f"ssh cluster of {workers} worker(s) on each of {len(hosts)} host(s)"

    @property
    def workers(self) -> int:
        return self.per_host * len(self.hosts)

    def _connect(self) -> Any:
        import dask
        from distributed import Client, Scheduler, SpecCluster
        from distributed.deploy.ssh import Worker

        exits, options = self._exits, self.options
        protocol, security = "tcp://", None
        if self.tls:
            protocol, security = "tls://", exits.enter_context(temporary_credentials(self.shared_folder))
            # Remote workers inherit Dask's configuration, which thus names the files but holds no key.
            files = {"ca-file": security.tls_ca_file, "worker.cert": security.tls_worker_cert}
            files["worker.key"] = security.tls_worker_key
            settings = {f"distributed.comm.tls.{key}": path for key, path in files.items()}
            exits.enter_context(dask.config.set(settings | {"distributed.comm.require-encryption": True}))
        common = {"protocol": protocol, "dashboard_address": f"{LOOPBACK}:0"}
        remote = {
            "connect_options": options.get("connect_options", {}),
            "remote_python": options.get("remote_python"),
            "kwargs": {**common, "nthreads": 1, "death_timeout": 60, "n_workers": self.per_host}
            | options.get("worker_options", {}),
        }
        cluster = SpecCluster(
            {i: {"cls": Worker, "options": {"address": host, **remote}} for i, host in enumerate(self.hosts)},
            {"cls": Scheduler, "options": {**common, "security": security, **options.get("scheduler_options", {})}},
            security=security,
            silence_logs=logging.CRITICAL,
        )
        exits.callback(cluster.close)
        return exits.enter_context(Client(cluster, set_as_default=False))
