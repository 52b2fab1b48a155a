"""The one place where a user's file becomes text."""

import codecs
import re
import unicodedata
from pathlib import Path

from netstudy.errors import InputError, LimitError

MAX_BYTES = 2**28

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


class TextOfFile(str):
    """Text from a file in `folder`. If it turns out to be a path, it starts there."""

    folder: Path


def read_text(path: Path, notes: list[str], most_bytes: int = MAX_BYTES) -> str:
    """The file in Unicode's composed form, with \\n for every line end. A guess goes into `notes`."""
    try:
        if not path.is_file():
            raise InputError(str(path), "there is no such file; check the path")
        if path.stat().st_size > most_bytes:
            raise LimitError(str(path), f"the file is over the limit of {most_bytes // 2**20} MiB; use a smaller one")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(str(path), f"cannot read it: {error.strerror}") from None
    text = _decode(content, path, notes).replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise _not_text(path)
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").removesuffix("\x1a"))


def beside(base: Path, name: object, key: str) -> Path:
    """A path that a file in the folder `base` gives, perhaps with Windows' backslashes."""
    if not isinstance(name, str | Path) or not str(name).strip() or "\0" in str(name) or len(str(name)) > 4000:
        raise InputError(key, 'expected a path in quotes, such as "roads.csv"')
    return base / str(name).strip().replace("\\", "/")


def named_like(folder: Path, name: str) -> Path | None:
    """The file of this name in any letter case."""
    return next((path for path in sorted(folder.iterdir()) if path.name.casefold() == name.casefold()), None)


def _decode(content: bytes, path: Path, notes: list[str]) -> str:
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    head = content[:2000]
    if encoding is None and head.count(0) > len(head) // 5:  # UTF-16 without its mark
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    if encoding or b"\0" in content:
        raise _not_text(path)
    text = content.decode("cp1252", errors="replace")
    # Western text has accents here and there. Whole words of them are another script, or mixed-in UTF-8.
    if re.search("[\x80-\uffff]{4}|\ufffd|[ÂÃ][\x80-\xbf]", text):
        raise InputError(f"{path}: line {line}", "the text is in an unknown code page; save the file as UTF-8")
    notes.append(f"{path.name}: not UTF-8 at line {line}, so read as Windows-1252; if names look wrong, save as UTF-8")
    return text


def _not_text(path: Path) -> InputError:
    return InputError(str(path), "this is not a text file, or it is damaged; save it as UTF-8 text or CSV")
