"""How a search's statistic compares with ours, as a run's manifest keeps it and users are told."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

REPRODUCTIONS = "reproductions"  # the manifest's entry


@dataclass(frozen=True)
class Reproduction:
    """The comparison for some rows of one toplist.

    Attributes
    ----------
    toplist, heading
        The file, and its name for the statistic.
    rows, frequency
        How many rows were compared, and near which frequency (Hz).
    stated, computed
        The mean of their statistic in the file, and of ours. Ours is 2F in the same form if the
        file `has_two_f` in segments that we know. Otherwise it is how many standard deviations
        the median row lies above noise.
    agrees
        Whether the two fit together.
    causes
        What we took for granted and may be wrong, each as a clause.
    """

    toplist: str
    heading: str
    rows: int
    frequency: float
    stated: float
    computed: float
    has_two_f: bool
    agrees: bool
    causes: tuple[str, ...]

    @property
    def text(self) -> str:
        """Both numbers, as a sentence."""
        rows = f"{self.rows} rows" if self.rows > 1 else "1 row"
        ours = (
            f"we compute {self.computed:.4g}"
            if self.has_two_f
            else f"our F-statistic is {self.computed:.1f} sigma above noise"
        )
        return (
            f"{self.toplist}, {rows} near {self.frequency:.4f} Hz: the file has {self.heading} = "
            f"{self.stated:.4g}, and {ours}."
        )


def stored_reproductions(manifest: Mapping[str, Any]) -> list[Reproduction]:
    """Return those of a run. One that was begun without the comparison has none."""
    return [Reproduction(**entry) for entry in manifest.get(REPRODUCTIONS, ())]


def warning_about(reproductions: Sequence[Reproduction]) -> str:
    """Return what users must know if any of the comparisons failed, or else nothing."""
    failed = [each for each in reproductions if not each.agrees]
    if not failed:
        return ""
    share = f" in {len(failed)} of {len(reproductions)} samples of rows" * (len(reproductions) > 1)
    return (
        f"Warning: the search's statistic is not reproduced{share}. {failed[0].text} If the "
        "candidates are misread, their signals may be lost and called noise. Check "
        f"{'; '.join(failed[0].causes)}. If you follow up in other data on purpose, this is "
        "expected."
    )
