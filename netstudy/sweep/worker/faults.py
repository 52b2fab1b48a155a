"""An exception as text: one line for the store's `failure`, and a traceback from the user's frame down."""

import itertools
import re
import sysconfig
import traceback
from collections.abc import Hashable
from pathlib import Path
from types import TracebackType
from typing import NamedTuple

from netstudy.errors import NetstudyError
from netstudy.store.failures import without_numbers
from netstudy.store.location import without_secrets

OUR_FOLDER = str(Path(__file__).parents[2] / "_")[:-1]
MOST_CHARACTERS = 8000
MOST_KINDS = 50
_LIBRARIES = (OUR_FOLDER, "<frozen", *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")))
_DUMPED_FRAME = re.compile(r'File "(.*)", line (\d+) in (.*)')
_ESCAPE = re.compile(r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|U[0-9a-f]{8})")


class Fault(NamedTuple):
    message: str
    trace: str = ""


class Relayed(Exception):
    """A fault that another process has put into words."""

    def __init__(self, fault: Fault) -> None:
        self.fault = fault


def describe(error: BaseException) -> str:
    if isinstance(error, Relayed):
        return error.fault.message
    try:
        text = str(error) if isinstance(error, NetstudyError) else f"{type(error).__name__}: {error}"
    except Exception:  # of its own `__str__`
        text = type(error).__name__
    return fit_to_keep(text)[:2000]


def fit_to_keep(text: str) -> str:
    return without_secrets(text).encode(errors="backslashreplace").decode()


def fault_of(error: BaseException) -> Fault:
    return error.fault if isinstance(error, Relayed) else Fault(describe(error), _trace(error))


def kind_of(error: BaseException, message: str) -> Hashable:
    """Equal for errors that come from the same lines and differ only in numbers. It is quicker than a traceback."""
    if isinstance(error, Relayed):
        return kind_of_fault(error.fault)
    chain: list[BaseException] = []
    link: BaseException | None = error
    while link is not None and not any(link is earlier for earlier in chain):
        chain.append(link)
        link = link.__cause__ or link.__context__
    lines = [(frame.f_code, line) for link in chain for frame, line in traceback.walk_tb(link.__traceback__)]
    return without_numbers(message), *lines


def kind_of_fault(fault: Fault) -> Hashable:
    return without_numbers(fault.message), *(line for line in fault.trace.splitlines() if 'File "' in line)


def _trace(error: BaseException) -> str:
    """Nothing for our own refusals, whose message says it all."""
    frames = _from_the_users(error.__traceback__)
    if frames is None and isinstance(error, NetstudyError) and error.__cause__ is None:
        return ""
    text = fit_to_keep("".join(traceback.format_exception(type(error), error, frames or error.__traceback__)))
    lines = [line if len(line) <= 500 else f"{line[:497]}..." for line in text.splitlines()]
    text, half = "\n".join(lines), MOST_CHARACTERS // 2
    return text if len(text) <= MOST_CHARACTERS else f"{text[:half]}\n  ...\n{text[-half:]}"


def _from_the_users(frames: TracebackType | None) -> TracebackType | None:
    while frames and frames.tb_frame.f_code.co_filename.startswith(OUR_FOLDER):
        frames = frames.tb_next
    return frames


def fault_at(what: str, dump: str) -> Fault:
    """With the place that `faulthandler` gives for the main thread, which it lists last, innermost frame first."""
    stack = _DUMPED_FRAME.findall(dump.rpartition("most recent call first")[2])[::-1]
    frames = [(_ESCAPE.sub(lambda code: chr(int(code[0][2:], 16)), file), line, name) for file, line, name in stack]
    frames = list(itertools.dropwhile(lambda frame: frame[0].startswith((OUR_FOLDER, "<string>")), frames))
    if not frames:
        return Fault(what)
    file, line, name = next((frame for frame in frames[::-1] if not frame[0].startswith(_LIBRARIES)), frames[-1])
    lines = [f'  File "{file}", line {line}, in {name}' for file, line, name in frames]
    message = f"{what}, in {name} ({Path(file).name}, line {line})"
    return Fault(fit_to_keep(message), fit_to_keep("\n".join(["Traceback (most recent call last):", *lines, what])))
