"""TOML, forgiving what editors and word processors do to it."""

import re
import tomllib
from pathlib import Path

from netstudy.errors import InputError, LimitError, quoted
from netstudy.files.text import read_text

MAX_BYTES = 2**24

# Strings and comments are matched first, so that nothing in them is touched.
_TOKEN = re.compile(
    r"""(?P<kept>"{3}(?s:.*?)(?:"{3,5}|\Z)|'{3}(?s:.*?)(?:'{3,5}|\Z)|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|\#.*+)"""
    r"|[“„‘](?P<curly>[^“”„‘’\"\n]*+)[”“’]"
    r"|(?P<space>[^\S\n\t ]|\u200b)"
    r"|(?P<minus>[−–])(?=\d)"
    r"""|(?P<word>[^\s=.,\[\]{}"'\#“„‘\u200b]++)"""
)
_HINTS = (
    (r"=\s*-?\d+,\d+\s*(#.*)?$", "write decimals with a point"),
    (r'"[^"]*\\', "write paths with /, not \\"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in small letters"),
    (r"=\s*-?\.\d", "write 0.5, not .5"),
    (r"=\s*[^\s\"'\[{,]*[A-Za-z(*/^]", "put expressions and names in quotes"),
)


def read_toml(path: Path, notes: list[str]) -> dict[str, object]:
    text = read_text(path, notes, MAX_BYTES)
    if re.search(r"""(?m)^[\s\[]?(?:[^.=\n,#]*+\.){100}""", text):  # tomllib takes quadratic time over these
        raise LimitError(str(path), "a key has over 100 parts; use fewer")
    try:
        return tomllib.loads(text if text.isascii() else _TOKEN.sub(_mend, text))
    except RecursionError:
        raise LimitError(str(path), "lists or tables are nested too deep; flatten them") from None
    except ValueError as error:
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        if place is None:
            raise InputError(str(path), f"not valid TOML: {str(error)[:200]}") from None
        line = text.split("\n")[int(place[1]) - 1].strip()[:500]
        hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
        problem = f"not valid TOML in {quoted(line)}: {str(error)[: place.start()][:200]}{hint}"
        raise InputError(f"{path}: line {place[1]}", problem) from None


def _mend(token: re.Match[str]) -> str:
    match token.lastgroup:
        case "curly":
            return f'"{token["curly"]}"'
        case "space":
            return " "
        case "minus":
            return "-"
        case "word" if not token[0].isascii():  # TOML wants quotes around straße and α
            return f'"{token[0]}"'
    return token[0]
