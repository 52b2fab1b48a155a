"""What a case prints, logs and warns reaches the user, with the case's name, and never as a flood."""

import ctypes
import logging
import os
import re
import subprocess
import sys
import warnings

import pytest

import netstudy as ns
from tests.helpers import PATIENCE, slow

WHERE = ["client", "here", slow("child")]


@pytest.fixture
def run_on(client, tmp_path):
    def run_on(where, work, values):
        study = ns.Study(work, {"a": values}, timeout=PATIENCE if where == "child" else None)
        return study.run(tmp_path / "s", progress=False, **{"client": client} if where == "client" else {"workers": 0})

    return run_on


def talk(a):
    with sys.stdout as file:
        print("value", a, "\x1b[2J", file=file)
    print("10%\r100%", end="", file=sys.stderr)
    logging.getLogger("model").info("step %d", a)
    logging.getLogger("model").debug("unwanted")
    warnings.warn(f"rough {a}", RuntimeWarning, stacklevel=1)
    return {"y": a}


@pytest.mark.parametrize("where", WHERE)
def test_each_kind_arrives_as_that_kind(run_on, where, capsys, caplog):
    caplog.set_level(logging.INFO, "model")
    streams = sys.stdout, sys.stderr
    with pytest.warns(RuntimeWarning) as warned:
        run_on(where, talk, [1, 2])
    out, err = capsys.readouterr()
    assert sorted(out.splitlines()) == [r"[a=1] value 1 \x1b[2J", r"[a=2] value 2 \x1b[2J"]
    assert sorted(line for line in err.splitlines() if "%" in line) == ["[a=1] 100%", "[a=2] 100%"]
    logged = sorted(record.getMessage() for record in caplog.records if record.name == "model")
    assert logged == ["[a=1] step 1", "[a=2] step 2"]
    assert {"rough 1 [a=1]", "rough 2 [a=2]"} <= {str(warning.message) for warning in warned}
    assert (sys.stdout, sys.stderr) == streams


@pytest.mark.parametrize("where", WHERE)
def test_a_flood_is_counted_and_a_log_file_misses_nothing(run_on, where, capsys, tmp_path):
    def chatter(a):
        for i in range(100):
            print(i)
        logging.getLogger("chatter").warning("done")
        if a == 0:
            print("look", file=sys.stderr)
        return {"y": a}

    logger, handler = logging.getLogger("chatter"), logging.FileHandler(tmp_path / "log")
    logger.addHandler(handler)
    try:
        run_on(where, chatter, range(250))
    finally:
        logger.removeHandler(handler)
        handler.close()
    out, err = capsys.readouterr()
    shown = len(out.splitlines())
    assert 200 <= shown < 200 + PATIENCE
    assert "[a=0] look" in err
    assert 0 <= int(re.search(r"([\d,]+) more line", err)[1].replace(",", "")) + shown - 25_000 <= 50
    assert sorted((tmp_path / "log").read_text().splitlines()) == sorted(f"[a={a}] done" for a in range(250))


@pytest.mark.skipif(os.name != "posix", reason="calls the C library")
@pytest.mark.parametrize("where", ["client", slow("child")])
def test_compiled_code_and_other_programs_are_heard(run_on, where, capsys):
    def work(a):
        ctypes.CDLL(None).printf(b"from C %d\n", a)
        subprocess.run(["echo", f"from a program {a}"], check=True)
        return {"y": a}

    run_on(where, work, [1, 2])
    expected = {f"[a={a}] from {source} {a}" for a in (1, 2) for source in ("C", "a program")}
    assert set(capsys.readouterr().out.splitlines()) == expected


SCRIPT = """
import logging, os, warnings
import netstudy as ns

logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
warnings.filterwarnings("ignore", "dull")

def work(a):
    print("printed")
    logging.info("logged")
    warnings.warn("warned")
    warnings.warn("dull")
    if a == 2:
        os._exit(1)
    return {"y": a}

ns.Study(work, {"a": [1, 2]}).run("s", workers=1)
"""


@pytest.mark.slow
@pytest.mark.parametrize("is_terminal", [False, True])
def test_a_log_or_a_terminal_gets_even_the_last_words_of_a_crash(tmp_path, is_terminal):
    # One crash will do, since its worker is started three times.
    (tmp_path / "script.py").write_text(SCRIPT.replace("a == 2", "False") if is_terminal else SCRIPT)
    in_terminal = ["-c", "import pty, sys; pty.spawn([sys.executable, 'script.py'])"]
    with (tmp_path / "log").open("w") as log:
        command = [sys.executable, *(in_terminal if is_terminal else ["script.py"])]
        subprocess.run(command, cwd=tmp_path, stdin=subprocess.DEVNULL, stdout=log, stderr=log, timeout=PATIENCE)
    text = (tmp_path / "log").read_text()
    for expected in ("[a=1] printed", "[a=2] printed", "INFO [a=1] logged", "INFO [a=2] logged"):
        assert expected in text
    assert text.count("UserWarning: warned [a=") == 1
    assert "dull" not in text


CELL = """
import logging, warnings
import netstudy as ns
from distributed import Client

def work(a):
    print("printed")
    logging.warning("logged")
    warnings.warn(f"warned {a}")
    return {"y": 1 / a}
"""


def test_a_notebook_shows_it_under_the_cell_that_ran_the_study(client, tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    wheres = [f"client=Client({client.scheduler.address!r}, set_as_default=False)", "workers=0"]
    sources = [f"_ = ns.Study(work, dict(a=[0, 1])).run('s{i}', {where})" for i, where in enumerate(wheres)]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, [CELL, *sources])))
    nbclient.NotebookClient(notebook, timeout=PATIENCE, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in notebook.cells[1:]:
        text = "".join(output.get("text", "") for output in cell.outputs)
        for expected in ("[a=1] printed", "WARNING:root:[a=1] logged", "UserWarning: warned 1 [a=1]"):
            assert text.count(expected) == 1, text
        assert 'return {"y": 1 / a}' in text
