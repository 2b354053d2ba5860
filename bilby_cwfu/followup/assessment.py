"""The verdict on a candidate, from the numbers of its first and last stage.

A follow-up asks `assess` about one candidate. The merge asks it again about whole tables, with what
only a whole run knows: false alarms, and thresholds from software injections. Afterwards the merge
sets aside secondary maxima of stronger sources, and candidates on lines that were listed later.
`docs/verdicts.md` has the rules in full.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..parameters import UNSTEADY
from . import thresholds, vetoes
from .rows import Candidates, Rows
from .thresholds import Thresholds
from .vetoes import Veto
from .vetoes.removed_lines import owes_to_lines

SIGNAL, NOISE, LINE = "signal", "noise", "line"
# A candidate is its source's signal, or a secondary maximum of it.
SAME = "same"
SECONDARY_MAXIMUM = "echo"


class Finding(Enum):
    """A verdict and its reason, before the vetoes."""

    BELOW_THRESHOLD = NOISE, "its rho2 is below the noise threshold of its region"
    FADES = (
        NOISE,
        "it was above the noise threshold, but its rho2 does not persist to the last stage",
    )
    COMMON = NOISE, "noise reaches this rho2 too often in a run of this size; see max-false-alarms"
    LOW_EVIDENCE = NOISE, "ln Z is below the threshold set by the software injections"
    LOW_R = NOISE, "R is below the threshold set by the software injections"
    STOPPED = NOISE, "it was given up, as rho2 fell below stop-below-rho2"
    PERSISTS = SIGNAL, "its rho2 is higher than noise explains, and persists to the last stage"
    LIKE_INJECTIONS = SIGNAL, "ln Z and R pass the thresholds set by the software injections"


@dataclass(frozen=True)
class Criteria:
    """What a whole run adds to the tests of its candidates.

    Attributes
    ----------
    false_alarms
        Each candidate's expected number, if those are known.
    max_false_alarms
        The user's own limit on that. It replaces the noise threshold of each region.
    injections
        Thresholds from software injections, which replace both.
    """

    false_alarms: Array | None = None
    max_false_alarms: float | None = None
    injections: Thresholds | None = None


@dataclass(frozen=True)
class Assessment:
    """One candidate's `verdict` and its `reason`.

    Attributes
    ----------
    threshold, is_above_threshold
        The noise threshold on the last stage's ρ², and whether the candidate passes it.
    vetoes
        Whether each veto rejects the candidate.
    """

    verdict: str
    reason: str
    threshold: float
    is_above_threshold: bool
    vetoes: Mapping[Veto, bool]

    @property
    def is_signal(self) -> bool:
        return self.verdict == SIGNAL

    @property
    def is_denied_models(self) -> bool:
        """Whether a veto has shown a line, which no wider model could make a signal of."""
        return any(veto.denies_models for veto, rejects in self.vetoes.items() if rejects)


@dataclass(frozen=True, eq=False)
class Assessments:
    """The same for each of some `candidates`, as arrays."""

    candidates: Candidates
    verdicts: Array
    reasons: Array
    vetoes: Mapping[Veto, Array]

    def __getitem__(self, place: int) -> Assessment:
        last = self.candidates.last
        return Assessment(
            verdict=self.verdicts[place],
            reason=self.reasons[place],
            threshold=float(last.threshold[place]),
            is_above_threshold=bool(last.is_above_threshold[place]),
            vetoes={veto: bool(rejects[place]) for veto, rejects in self.vetoes.items()},
        )


def assess(
    first: Rows, last: Rows, was_stopped: ArrayLike = False, criteria: Criteria | None = None
) -> Assessments:
    """Return the verdicts on some candidates.

    Parameters
    ----------
    first, last
        Their rows of the first stage, and of the last that they went through.
    was_stopped
        Whether each was given up before the last stage that was planned.
    criteria
        What their run adds, if they are judged as a part of one.
    """
    criteria = criteria or Criteria()
    is_rare = np.ones(len(last), bool)
    is_above = last.is_above_threshold
    if criteria.false_alarms is not None:
        is_rare = criteria.false_alarms <= (
            criteria.max_false_alarms or thresholds.MAX_FALSE_ALARMS
        )
        is_above = is_above | (is_rare & (criteria.max_false_alarms is not None))
    persists = thresholds.persists(first["rho2"], first["nsegs"], last["rho2"])
    is_strong = is_above & persists
    # The first that holds counts.
    findings = [(Finding.STOPPED, np.broadcast_to(was_stopped, len(last)))]
    if injections := criteria.injections:
        is_typical = persists & (last["log_evidence"] > injections.typical_evidence)
        findings += [
            # The injections say nothing of a star that a steady template cannot follow.
            (Finding.PERSISTS, is_unsteady(last) & is_strong & is_rare),
            (Finding.LOW_EVIDENCE, last["log_evidence"] < injections.log_evidence),
            (Finding.LIKE_INJECTIONS, (last["R"] >= injections.R) | is_typical),
            (Finding.LOW_R, np.ones(len(last), bool)),
        ]
    else:
        findings += [
            (Finding.PERSISTS, is_strong & is_rare),
            (Finding.COMMON, is_strong),
            (Finding.FADES, (is_above | first.is_above_threshold) & ~persists),
            (Finding.BELOW_THRESHOLD, np.ones(len(last), bool)),
        ]
    places = np.argmax([holds for _, holds in findings], axis=0)
    verdicts, reasons = np.array([finding.value for finding, _ in findings], object)[places].T
    passes = verdicts == SIGNAL
    candidates = Candidates(first=first, last=last, passes=passes, ends_strong=passes | is_above)
    rejected = {veto: veto.rejects(candidates) for veto in vetoes.VETOES}
    for veto, is_rejected in rejected.items():
        for place in np.flatnonzero(is_rejected & (verdicts != LINE)).tolist():
            verdicts[place] = LINE
            reasons[place] = veto.explain(candidates, place)
    return Assessments(candidates, verdicts, reasons, rejected)


def was_above_threshold(first: Rows, last: Rows) -> Array:
    """Return whether each candidate was above threshold at first, at last, or with its lines."""
    return first.is_above_threshold | last.is_above_threshold | owes_to_lines(first, last)


def is_unsteady(last: Rows) -> Array:
    """Return whether each row is that of a star that glitches, passes or wanders."""
    return np.isin(last.get("model", ""), list(UNSTEADY))
