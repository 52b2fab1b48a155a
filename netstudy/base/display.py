"""The small HTML table that notebooks show for a problem, a solution or a study."""

from collections.abc import Sequence
from html import escape

MOST_ROWS = 20


def html_table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        texts = (f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

    body = "".join(line("td", row) for row in rows[:MOST_ROWS])
    rest = f"<p>and {len(rows) - MOST_ROWS:,} more</p>" if len(rows) > MOST_ROWS else ""
    # The two classes keep MathJax away from dollar signs in users' names.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>'
        f"<table>{line('th', header)}{body}</table>{rest}</div>"
    )
