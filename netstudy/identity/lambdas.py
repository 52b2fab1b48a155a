"""The text of a lambda, which has no name to go by."""

import ast
import linecache
import types

from netstudy.identity import source


def lambda_text(code: types.CodeType) -> str | None:
    """Without its defaults. None if the text that it was compiled from is not to be had."""
    if source.source_digest(code) is None:
        return None
    candidates = source._functions_in("".join(linecache.getlines(code.co_filename))).get("<lambda>", [])
    for candidate in sorted(candidates, key=lambda node: abs(node.lineno - code.co_firstlineno)):
        text = ast.unparse(source._bare(candidate))
        if source._proven_digest(code, code.co_qualname, text):
            return text
    return None
