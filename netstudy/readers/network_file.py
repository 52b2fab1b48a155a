"""A file that may hold a network, with what a reader needs to recognise it."""

import re
from pathlib import Path

from netstudy.files.text import read_text


class NetworkFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        lines = read_text(path, []).split("\n", 200)[:200]
        self.first_rows = [[cell.strip(' "') for cell in re.split(r"[,;\t|]", line)] for line in lines]
