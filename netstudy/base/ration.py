"""A limit on how many lines get through: some at once, and then one a second."""

import time


class Ration:
    def __init__(self, at_once: int) -> None:
        self.at_once, self._left, self._asked = at_once, float(at_once), time.monotonic()

    def allows(self) -> bool:
        now = time.monotonic()
        self._left, self._asked = min(self._left + now - self._asked, self.at_once), now
        if self._left < 1:
            return False
        self._left -= 1
        return True
