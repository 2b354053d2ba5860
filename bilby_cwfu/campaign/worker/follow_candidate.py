"""One candidate of a run, from its row of the table to its follow-up."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...data.sfts import SFTData
from ...data.signal import KNOWN_KEYS, SIGNAL_KEYS, checked_signal
from ...errors import InputError
from ...followup.follow import FollowUp, follow
from ...followup.stages.start import Group, screened
from ...fstat.stored_edits import edits_from_text
from ...fstat.subtraction import Subtraction
from ...parameters import PARAMETERS
from ...priors.box import read_region
from ...priors.changes import without_changes
from ...priors.draw import sampled_keys
from ..setup import Setup
from ..store.folder import file_label
from .freeing import with_guesses_freed

Stars = Mapping[str, Subtraction]  # by the name of the candidate that found each
STARS = "stars"  # the key of their text in a record's checks


@dataclass(frozen=True, eq=False)
class Followed:
    """A `follow_up`, with what only a run knows of it.

    Attributes
    ----------
    name
        What the candidate is called.
    group_region
        The columns that replaced its row's own, if it stands for a group.
    subtracted
        The names of the candidates whose stars were taken out of its data.
    truth
        The parameters of its software injection, if it has one.
    """

    follow_up: FollowUp
    name: str
    group_region: Mapping[str, float]
    subtracted: tuple[str, ...]
    truth: Mapping[str, float]


def follow_candidate(
    setup: Setup,
    row: Mapping[str, Any],
    group_region: Mapping[str, float],
    group: Group,
    stars: Stars,
) -> Followed:
    """Follow up a row, or the `group` that it leads, in data without some `stars`."""
    candidate = {**row, **group_region}
    truth: dict[str, float] = {}
    try:
        priors = setup.priors(candidate)
        if not sampled_keys(without_changes(priors)):
            raise InputError("Every parameter is fixed; give at least one a range.")
        data, truth = data_for(setup, candidate)
        follow_up = follow(
            data=data.with_edits(stars.values()),
            priors=priors,
            settings=setup.worker_settings,
            label=file_label(row["name"]),
            group=group,
        )
        follow_up = with_guesses_freed(follow_up, setup, candidate)
    except OSError:
        raise
    except Exception as error:
        follow_up = FollowUp(stages=(), error=error)
    return Followed(
        follow_up=follow_up,
        name=row["name"],
        group_region=group_region,
        subtracted=tuple(stars),
        truth=truth,
    )


def as_followed(candidate: Mapping[str, Any], last: Mapping[str, Any]) -> dict[str, Any]:
    """Return a row of the candidate table, with the region that its `last` row is of."""
    group = read_region(last.get("group_region", ""))
    return {**candidate, **group, "region": last.get("region", "")}


def kept_data_for(
    setup: Setup, candidate: Mapping[str, Any], masked: Any, checks: Mapping[str, Any]
) -> SFTData:
    """Return the data that a row was followed up in.

    `masked` is its `masked_share`, if any, and its record's `checks` hold any subtracted stars.
    Lines are found again, since their notches are too large for a record.
    """
    data = data_for(setup, candidate)[0].with_edits(edits_from_text(checks.get(STARS, "[]")))
    return (
        screened(data, setup.steady_priors(candidate), setup.follow_settings).data
        if masked
        else data
    )


def data_for(setup: Setup, candidate: Mapping[str, Any]) -> tuple[SFTData, dict[str, float]]:
    """Return the data, with the row's injection added if it has one, and that signal."""
    if "true_F0" not in candidate:
        return setup.data, {}
    given = {key: candidate.get(f"true_{key}", 0.0) for key in (*SIGNAL_KEYS, *PARAMETERS)}
    given |= {key: candidate[f"true_{key}"] for key in KNOWN_KEYS if f"true_{key}" in candidate}
    if "transient_tstart" in given:
        given["transient_window"] = setup.config.transient_window or "rect"
    truth = checked_signal(given, setup.config.reference_time)
    if "depth" in candidate:
        truth["h0"] = setup.band({**candidate, "region": ""}).sqrt_psd / candidate["depth"]
    return setup.data.with_signal(truth, setup.config.reference_time), truth
