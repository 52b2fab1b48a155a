"""Whether somebody is at a debugger's prompt, which nothing should write over."""

import sys
from types import FrameType


def is_debugger_among(frame: FrameType | None, depth: int = 1000) -> bool:
    """Whether it or one of its nearest callers is of pdb, or of anything that is built on that."""
    while frame is not None and depth and "bdb" in sys.modules:
        if frame.f_globals.get("__name__") in ("bdb", "pdb", "IPython.core.debugger"):
            return True
        frame, depth = frame.f_back, depth - 1
    return False


def is_quit(error: BaseException) -> bool:
    """Whether this is the user's `quit` at the prompt."""
    return "bdb" in sys.modules and isinstance(error, sys.modules["bdb"].BdbQuit)
