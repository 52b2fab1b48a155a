"""Each edge's bounds only widen from step to step, and shrink to its true range after an *epoch* of steps."""

from netstudy.model.case import Case

LONGEST_EPOCH = 32


def epoch_of(case: Case) -> int:
    """A source can widen the range of any cell, and with slopes an influence travels two cells a step."""
    return 1 if case.has_source else LONGEST_EPOCH // 2 if case.scheme.limiter else LONGEST_EPOCH
