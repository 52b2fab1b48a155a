"""Whatever a program could name in version 0.1.0 is still there, and takes the same arguments."""

import json

from tests.helpers import run_released

SURFACE = """
import inspect
import netstudy as ns
from netstudy.analysis import accessor
from netstudy.cli import main

def arguments(function):
    found = inspect.signature(function).parameters.values()
    named = [a for a in found if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)]
    return {a.name: [i if a.kind != a.KEYWORD_ONLY else -1, a.default is a.empty] for i, a in enumerate(named)}

def surface():
    things = {name: getattr(ns, name) for name in ns.__all__}
    things |= {f"theory.{name}": getattr(ns.theory, name) for name in ns.theory.__all__}
    import xarray
    things |= {kind.__name__: type(kind().netstudy) for kind in (xarray.Dataset, xarray.DataArray)}
    for owner, kind in list(things.items()):
        if inspect.isclass(kind) and not issubclass(kind, Exception):
            things |= {f"{owner}.{name}": getattr(kind, name) for name in dir(kind) if not name.startswith("_")}
    found = {name: arguments(t) if callable(t) and name != "NetstudyError" else {} for name, t in things.items()}
    for name, command in main.commands.items():
        found[f"netstudy {name}"] = {flag: [-1, p.required] for p in command.params for flag in p.opts}
    return found
"""


def test_no_name_or_argument_has_gone_and_none_that_is_new_is_required(tmp_path):
    released = json.loads(run_released(SURFACE + "import json; print(json.dumps(surface()))", tmp_path))
    names = {}
    exec(SURFACE, names)
    today = names["surface"]()
    assert {"Study.run", "theory.Junction.bracket", "DataArray.eoc", "netstudy run"} <= released.keys()
    for name, arguments in released.items():
        assert {argument: today[name].get(argument) for argument in arguments} == arguments, name
        assert not any(required for argument, (_, required) in today[name].items() if argument not in arguments), name
