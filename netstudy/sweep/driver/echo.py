"""What the cases print, log and warn, said again in the user's process, each line with its case."""

import logging
import re
import sys
import warnings
from contextlib import suppress

from netstudy.base.progress import say
from netstudy.errors import printable
from netstudy.store.labels import case_text
from netstudy.sweep.definition.grid import Grid
from netstudy.sweep.driver.pulses import labels_of
from netstudy.sweep.worker.listening import Said, drivers_handlers, handlers_of, is_console
from netstudy.sweep.worker.voice import RUN_LINES, Speech, Unsaid, rations

_COLOUR = re.compile(r"\x1b\[[0-9;]*[mK]")


class Echo:
    """If the cases run `here`, there is only one voice, which has kept to the ration already."""

    def __init__(self, study: str, grid: Grid, here: bool) -> None:
        self.study, self.grid, self.here = study, grid, here
        self._rations, self._held_back = rations(RUN_LINES), 0
        self._warned: set[Said] = set()

    def name(self, case: int, is_reference: bool) -> str:
        labels = case_text(labels_of(self.grid, case, is_reference)) or self.study
        return printable(f"the reference of {labels}" if is_reference else labels)

    def take(self, news: Speech | Unsaid) -> None:
        if isinstance(news, Speech):
            self._repeat(news)
            return
        self._held_back += news.lines
        for speech in news.records:
            self._log(speech, is_shown=False)

    def _repeat(self, speech: Speech) -> None:
        said = speech.said
        if said in self._warned:
            return
        is_shown = self.here or self._rations[said.kind].allows()
        self._held_back += not is_shown
        if said.kind == "log":
            self._log(speech, is_shown)
        elif is_shown and said.kind == "warning":
            self._warned.add(said)
            _warn(said, self.name(speech.case, speech.is_reference))
        elif is_shown:
            _print(said, self.name(speech.case, speech.is_reference))

    def close(self) -> None:
        if self._held_back:
            say(
                f"{self.study}: {self._held_back:,} more line(s) of the cases' output are not shown; "
                "study.case(...) shows all of one case's"
            )

    def _log(self, speech: Speech, is_shown: bool) -> None:
        """To the user's handlers, and to the screen if there are none."""
        said = speech.said
        handlers = list(handlers_of(logging.getLogger(said.source)))
        takers = [each for each in handlers if (is_shown if is_console(each) else each in drivers_handlers)]
        if not takers and (handlers or not is_shown):
            return
        text = f"[{self.name(speech.case, speech.is_reference)}] {_plain(said.text)}"
        record = logging.LogRecord(said.source, said.level, said.file, said.line, text, None, None)
        for handler in takers:
            if said.level >= handler.level:
                handler.handle(record)
        if not handlers:
            say(f"{record.levelname}:{said.source}:{text}")


def _plain(text: str) -> str:
    return "\n".join(map(printable, _COLOUR.sub("", text).expandtabs().split("\n")))


def _print(said: Said, case: str) -> None:
    line = f"[{case}] {_plain(said.text)}"
    with suppress(OSError, ValueError):  # a closed pipe must not end the run
        # On a terminal, only stderr makes way for the progress bar.
        is_one_screen = sys.stdout.isatty() and sys.stderr.isatty()
        stream = sys.stdout if said.kind == "stdout" and not is_one_screen else sys.stderr
        encoding = getattr(stream, "encoding", None) or "utf-8"
        stream.write(f"{line.encode(encoding, 'backslashreplace').decode(encoding)}\n")
        stream.flush()


def _warn(said: Said, case: str) -> None:
    """As a warning, so that the user's filters hold."""
    home, _, name = said.source.partition(":")
    category = vars(sys.modules[home]).get(name) if home in sys.modules else None
    if not (isinstance(category, type) and issubclass(category, Warning)):
        category = type(name, (UserWarning,), {})
    modules = (name for name, module in list(sys.modules.items()) if _file_of(module) == said.file)
    text = f"{_plain(said.text)} [{case}]"
    try:
        warnings.warn_explicit(text, category, said.file, said.line, next(modules, "__main__"))
    except Exception:  # a filter has made it an error, but the case is past it
        say(f"{name}: {text}")


def _file_of(module: object) -> object:
    """Without waking a module that loads lazily."""
    with suppress(AttributeError):
        return object.__getattribute__(module, "__dict__").get("__file__")
    return None
