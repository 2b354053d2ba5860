"""The line vetoes. Each is one file with a subclass of `Veto`, and an entry in `VETOES`."""

from .listed_lines import ListedLines
from .no_doppler import NoDoppler
from .one_detector import OneDetector
from .removed_lines import RemovedLines
from .veto import Veto

# Where several reject a candidate, the first gives the reason.
VETOES: list[Veto] = [
    ListedLines(),
    RemovedLines(),
    OneDetector(),
    NoDoppler(),
]


def veto_columns() -> list[str]:
    """Return the columns that the vetoes add to a run's tables."""
    return [column for veto in VETOES for column in veto.columns]
