"""Progress and messages: a bar on a terminal or in Jupyter, and plain lines anywhere else."""

import html
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from netstudy.errors import printable

# Before this, start-up says more about the rate than the work does.
SECONDS_TO_JUDGE = 2


def say(message: str) -> None:
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


def duration(seconds: float, digits: int = 3) -> str:
    def rounded(count: float) -> str:
        return f"{float(f'{count:.{digits}g}'):g}"

    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{rounded(seconds / size)} {unit}"
    return f"{rounded(seconds)} s" if seconds >= 0.1 else "under 0.1 s"


def size(count: float) -> str:
    for unit, factor in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= factor:
            return f"{count / factor:.3g} {unit}"
    return f"{max(count / 1e3, 1):.0f} kB"


class Outlook(NamedTuple):
    """The share of the work that is done, inside running cases too, and the seconds left if they can be told."""

    share: float
    seconds_left: float | None


class Progress:
    """Shows nothing. The others say how to show a line of text with the share that is done."""

    interval = float("inf")

    def __init__(self, name: str, total: int) -> None:
        self.name, self.total = printable(name), total
        self._began = self._shown = time.monotonic()

    def update(
        self, done: int, failed: int, outlook: Callable[[], Outlook], delay: Callable[[], str] = str, last: bool = False
    ) -> None:
        """`delay` says what holds the work up, if anything. The time left cannot be told then."""
        now = time.monotonic()
        if last or now - self._shown > self.interval:
            self._shown, (share, left) = now, outlook()
            text = f"{self.name}: {done:,} of {self.total:,} cases done" + (f", {failed:,} failed" if failed else "")
            text += f", {duration(now - self._began)}"
            if reason := delay():
                text += f"; {reason}"
            elif not last and left is not None and now - self._began > SECONDS_TO_JUDGE:
                text += f"; {min(share, 0.999):.1%} of the work, about {duration(max(left, 1), digits=2)} left"
            self.show(text, done + failed if last else share * self.total, last)

    def show(self, text: str, count: float, last: bool) -> None:
        pass


class _Lines(Progress):
    interval = 5.0

    def show(self, text: str, count: float, last: bool) -> None:
        self.interval = min(1.2 * self.interval, 120)
        say(text)


class _Terminal(Progress):
    """A terminal has one live display, so the studies that run at once each have a line of it."""

    interval = 0.2
    _display: Any = None

    def __init__(self, name: str, total: int) -> None:
        from rich import console, progress

        super().__init__(name, total)
        if _Terminal._display is None:
            columns = progress.BarColumn(), progress.TextColumn("{task.description}", markup=False)
            screen = console.Console(stderr=True)
            _Terminal._display = progress.Progress(*columns, console=screen, redirect_stdout=False)
        self._bars = _Terminal._display
        self._task = self._bars.add_task(self.name, total=total, is_over=False)
        self._bars.start()

    def show(self, text: str, count: float, last: bool) -> None:
        self._bars.update(self._task, description=text, completed=count, is_over=last)
        if last and all(task.fields["is_over"] for task in self._bars.tasks):
            _Terminal._display = None
            self._bars.stop()


class _Notebook(Progress):
    interval = 0.3
    _handle: Any = None

    def show(self, text: str, count: float, last: bool) -> None:
        from IPython.display import display

        bar = f'<progress value="{count}" max="{self.total}"></progress> {html.escape(text)}'
        content = {"text/html": f'<div class="tex2jax_ignore mathjax_ignore">{bar}</div>', "text/plain": text}
        if self._handle is None:
            self._handle = display(content, raw=True, display_id=True)
        else:
            self._handle.update(content, raw=True)


def progress_for(name: str, total: int, wanted: bool, may_redraw: bool = True) -> Progress:
    """A bar that is redrawn would wipe out a debugger's prompt."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    kind = _Notebook if hasattr(shell, "kernel") else _Terminal if may_redraw and sys.stderr.isatty() else _Lines
    return (kind if wanted else Progress)(name, total)


class Ration:
    """A limit on how many lines get through: some at once, and then one a second."""

    def __init__(self, at_once: int) -> None:
        self.at_once, self._left, self._asked = at_once, float(at_once), time.monotonic()

    def allows(self) -> bool:
        now = time.monotonic()
        self._left, self._asked = min(self._left + now - self._asked, self.at_once), now
        if self._left < 1:
            return False
        self._left -= 1
        return True
