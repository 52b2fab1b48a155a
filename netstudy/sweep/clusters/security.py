"""Temporary TLS credentials for a cluster that spans machines. A scheduler runs any code that it is sent."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def temporary_credentials(shared_folder: str) -> Iterator[Any]:
    """A `Security` whose files lie in a folder that only this user can read, and that workers can see."""
    from distributed import Security

    secret = Security.temporary()
    parent = Path(os.path.expandvars(shared_folder)).expanduser().resolve()
    with tempfile.TemporaryDirectory(prefix=".netstudy-tls-", dir=parent) as folder:
        Path(folder, "certificate.pem").write_text(secret.tls_ca_file)
        Path(folder, "key.pem").write_text(secret.tls_worker_key)
        yield credentials_in(folder)


def worker_protocol(tls: bool) -> str:
    """Without "://". Only then does a worker give the address by which it reaches the scheduler.

    Otherwise it gives that of its default route, or 127.0.0.1 on a node that has none.
    """
    return "tls" if tls else "tcp"


def credentials_in(folder: str) -> Any:
    from distributed import Security

    certificate, key = str(Path(folder, "certificate.pem")), str(Path(folder, "key.pem"))
    files = {f"tls_{role}_cert": certificate for role in ("scheduler", "worker", "client")}
    files |= {f"tls_{role}_key": key for role in ("scheduler", "worker", "client")}
    return Security(require_encryption=True, tls_ca_file=certificate, **files)
