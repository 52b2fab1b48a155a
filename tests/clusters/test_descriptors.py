"""A driver that has no file descriptors left."""

import subprocess
import sys

import psutil
import pytest

from tests.helpers import PATIENCE

# Dask's watch opens /proc as a full collection starts and as it stops. Having missed a stop, it fails at each start.
COLLECTING = """
import contextlib, gc, os, resource, sys
from distributed.gc import enable_gc_diagnosis
from netstudy.sweep.clusters.descriptors import shortage_not_logged

def use_all_up(phase, _):
    with contextlib.suppress(OSError):
        while phase == "start":
            held.append(os.open(os.devnull, os.O_RDONLY))

class Unrelated:
    def __del__(self):
        raise LookupError("another fault")

def collect_with_and_without():
    gc.callbacks.append(use_all_up)
    gc.collect()
    gc.callbacks.remove(use_all_up)
    while held:
        os.close(held.pop())
    gc.collect()

held = []
gc.disable()
resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64))
enable_gc_diagnosis()
with shortage_not_logged():
    Unrelated()
    print("short", file=sys.stderr)
    collect_with_and_without()
print("unguarded", file=sys.stderr)
collect_with_and_without()
"""


@pytest.mark.skipif(not psutil.LINUX, reason="only there does the watch open a file")
def test_dasks_watch_on_the_garbage_collector_prints_no_traceback():
    ran = subprocess.run([sys.executable, "-c", COLLECTING], capture_output=True, text=True, timeout=PATIENCE)
    before, _, rest = ran.stderr.partition("short\n")
    guarded, _, unguarded = rest.partition("unguarded\n")
    assert "another fault" in before
    assert guarded == ""
    assert "Too many open files" in unguarded
    assert "AssertionError" in unguarded
