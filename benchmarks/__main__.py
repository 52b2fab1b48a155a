"""python -m benchmarks [NAME...]: all the benchmarks, or the named ones."""

import platform
import sys

from benchmarks import methods, release, scaling, solver, sweeps, traffic, workers

BENCHMARKS = {
    function.__name__: function
    for module in (solver, methods, traffic, release, sweeps, scaling, workers)
    for function in module.BENCHMARKS
}

if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
    sys.exit(f"unknown benchmark {unknown.pop()}; choose from {', '.join(BENCHMARKS)}")
print(f"Python {platform.python_version()} on {platform.machine()}")
for name in sys.argv[1:] or BENCHMARKS:
    print(f"\n{name}: {BENCHMARKS[name].__doc__}", flush=True)
    BENCHMARKS[name]()
