"""Catches what a thread prints, logs and warns. Other threads of the process go on as they were."""

import logging
import os
import sys
import threading
import warnings
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any, Literal, NamedTuple, TextIO

from netstudy.base.debugging import is_debugger_among

LONGEST_LINE = 2000
Kind = Literal["stdout", "stderr", "log", "warning"]
# Their levels and records are the worker's own affair.
_DASKS = ("distributed", "dask", "tornado", "asyncio", "bokeh")


class Said(NamedTuple):
    """`source` is a logger's name, or a warning's class as module:name."""

    kind: Kind
    text: str
    source: str = ""
    level: int = 0
    file: str = ""
    line: int = 0


class Ear:
    """Passes on whole lines. `unended` has what is printed of the next."""

    def __init__(self, pass_on: Callable[[Said], None]) -> None:
        self._pass_on = pass_on
        self.unended: dict[Kind, str] = {}

    @contextmanager
    def listening(self, levels: Mapping[str, int]) -> Iterator[None]:
        """To this thread. `levels` are set on the loggers meanwhile."""
        global _listeners
        thread = threading.get_ident()
        with _changing:
            if not _listeners:
                _hook_in(levels)
            _listeners += 1
        outer, _ears[thread] = _ears.get(thread), self
        try:
            yield
        finally:
            _ears[thread] = outer
            with _changing:
                _listeners -= 1
                if not _listeners:
                    _hooks.close()

    def hear(self, said: Said) -> None:
        """What passing it on may print is not heard again."""
        thread = threading.get_ident()
        ear, _ears[thread] = _ears.get(thread), None
        try:
            self._pass_on(said)
        finally:
            _ears[thread] = ear

    def write(self, kind: Kind, text: str) -> None:
        *lines, rest = (self.unended.pop(kind, "") + text).split("\n")
        if rest:
            self.unended[kind] = rest[rest.rfind("\r", 0, -1) + 1 :][: LONGEST_LINE + 1]
        for line in lines:
            shown = line.rstrip("\r").rpartition("\r")[2]  # of a progress bar, its last state
            if shown.strip():
                self.hear(Said(kind, shown if len(shown) <= LONGEST_LINE else f"{shown[:LONGEST_LINE]}..."))

    def end_lines(self) -> None:
        for kind in list(self.unended):
            self.write(kind, "\n")


_ears: dict[int, Ear | None] = {}
# These get a case's records from the driver, with its name, even if the case runs in this process.
drivers_handlers: weakref.WeakSet[logging.Handler] = weakref.WeakSet()
_hooks, _changing, _listeners = ExitStack(), threading.Lock(), 0
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_ears.clear)


class _Stream:
    def __init__(self, kind: Kind, real: TextIO) -> None:
        self._kind, self._real = kind, real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def write(self, text: str) -> int:
        ear = _ears.get(threading.get_ident())
        if ear is None or not isinstance(text, str) or is_debugger_among(sys._getframe(), depth=6):
            return self._real.write(text)
        ear.write(self._kind, text)
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)

    def close(self) -> None:
        """Never, since the next case needs it. Code may end a `with` on either a file or this."""
        self._real.flush()

    def __enter__(self) -> "_Stream":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


class Logs(NamedTuple):
    """The driver's levels by the logger's name, and whether it keeps records anywhere but on the screen."""

    levels: dict[str, int]
    are_kept: bool

    @classmethod
    def of_this_process(cls) -> "Logs":
        named = {"": logging.root, **logging.root.manager.loggerDict}
        own = ((name, each) for name, each in named.items() if not _is_dasks(name))
        loggers = {name: each for name, each in own if isinstance(each, logging.Logger)}
        handlers = [handler for logger in loggers.values() for handler in logger.handlers]
        kept = [each for each in handlers if not is_console(each) and not isinstance(each, logging.NullHandler)]
        drivers_handlers.update(kept)
        return cls({name: each.level for name, each in loggers.items() if each.level or not name}, bool(kept))


def handlers_of(logger: logging.Logger | None) -> Iterator[logging.Handler]:
    while logger:
        yield from logger.handlers
        logger = logger.parent if logger.propagate else None


def is_console(handler: logging.Handler) -> bool:
    """Whether it writes where a print would."""
    stream = getattr(handler, "stream", None)
    standard = sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__
    reals = [each._real for each in standard if isinstance(each, _Stream)]
    is_standard = stream is not None and any(stream is each for each in (*standard, *reals))
    return is_standard or isinstance(stream, _Stream) or type(handler).__name__ == "RichHandler"


def _is_dasks(logger: str) -> bool:
    return logger.partition(".")[0] in _DASKS


def _hook_in(levels: Mapping[str, int]) -> None:
    """A handler of ours would turn a case's `logging.basicConfig` into a no-op, so the loggers' method is wrapped."""
    usual_handling, usual_warning = logging.Logger.callHandlers, warnings.showwarning

    def call_handlers(logger: logging.Logger, record: logging.LogRecord) -> None:
        ear = _ears.get(threading.get_ident())
        if ear is None or _is_dasks(record.name):
            usual_handling(logger, record)
            return
        for handler in handlers_of(logger):
            if record.levelno >= handler.level and not is_console(handler) and handler not in drivers_handlers:
                handler.handle(record)
        ear.hear(Said("log", _text_of(record), record.name, record.levelno, record.pathname, record.lineno))

    def show_warning(message: Any, category: type[Warning], filename: str, lineno: int, *rest: Any) -> None:
        if ear := _ears.get(threading.get_ident()):
            source = f"{category.__module__}:{category.__name__}"
            ear.hear(Said("warning", str(message)[:LONGEST_LINE], source, 0, filename, lineno))
        else:
            usual_warning(message, category, filename, lineno, *rest)

    _replace(logging.Logger, "callHandlers", call_handlers)
    _replace(warnings, "showwarning", show_warning)
    _replace(sys, "stdout", _Stream("stdout", sys.stdout))
    _replace(sys, "stderr", _Stream("stderr", sys.stderr))
    for name, level in levels.items():
        logger = logging.getLogger(name)
        if logger.level != level:
            _hooks.callback(_put_level_back, logger, level, logger.level)
            logger.setLevel(level)


def _put_level_back(logger: logging.Logger, ours: int, usual: int) -> None:
    if logger.level == ours:
        logger.setLevel(usual)


def _replace(owner: object, name: str, ours: object) -> None:
    """Until the last listener leaves. Whatever has replaced ours by then stays."""
    usual = getattr(owner, name)

    def put_back() -> None:
        if getattr(owner, name) is ours:
            setattr(owner, name, usual)

    if usual is not None:
        setattr(owner, name, ours)
        _hooks.callback(put_back)


def _text_of(record: logging.LogRecord) -> str:
    try:
        return logging.Formatter().format(record)[: 4 * LONGEST_LINE]
    except Exception as error:  # logging never fails its caller
        return f"{record.msg!r} cannot be logged: {error}"
