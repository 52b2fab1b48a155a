"""Whether somebody is at a debugger's prompt, which nothing should write over."""

import sys
from types import FrameType


def is_debugged(thread: int) -> bool:
    """Of pdb and all that is built on it."""
    frame: FrameType | None = sys._current_frames().get(thread) if "bdb" in sys.modules else None
    while frame is not None:
        if frame.f_code.co_name == "cmdloop" or frame.f_globals.get("__name__") in ("bdb", "pdb"):
            return True
        frame = frame.f_back
    return False


def is_quit(error: BaseException) -> bool:
    """Whether this is the user's `quit` at the prompt."""
    return "bdb" in sys.modules and isinstance(error, sys.modules["bdb"].BdbQuit)
