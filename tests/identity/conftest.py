import importlib
import itertools
import linecache
import sys

import pytest


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Run a script beside its modules, as a new process would, and return its globals."""
    numbers = itertools.count()

    def forget():
        for name, module in list(sys.modules.items()):
            members = getattr(module, "__dict__", {})
            if str(tmp_path) in f"{members.get('__file__')} {members.get('__path__')}":
                del sys.modules[name]
        sys.path[:] = [entry for entry in sys.path if str(tmp_path) not in entry]

    def load(script, files=(), name="__main__"):
        forget()
        folder = tmp_path / f"project{next(numbers)}"
        for path, text in {"script.py": script, **dict(files)}.items():
            (folder / path).parent.mkdir(exist_ok=True, parents=True)
            (folder / path).write_text(text)
        monkeypatch.syspath_prepend(folder)
        if name != "__main__":
            return vars(importlib.import_module("script"))
        names = {"__name__": name}
        exec(compile(script, folder / "script.py", "exec"), names)
        return names

    yield load
    forget()
    linecache.clearcache()
