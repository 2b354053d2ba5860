"""Run folders of earlier releases. No other module knows what a format's number means.

A folder may be read-only, so `migrated` acts on the manifest as it is read. Journals are never
rewritten: the manifest's `columns` say what their numbers are, and any record may have any details.
An old run therefore goes on with today's methods, except where its columns cannot hold a result.

Each format is the next one without the following.

======  ============================================================================================
Format  What it lacks
======  ============================================================================================
8       Details of any name. Its readers fail on a detail that they do not list
7       The `checks` in a record's details, which a merge makes instead
6       Groups, ``toplists.json``, and the candidates' column `toplist`
5       The details `region` and `warning`. Beside shared priors, it also left out some half-widths
4       Bends in the mixtures
3       Models, and F3
2       The columns of lines and of the background, and a default limit on false alarms
1       Orbits, automatic stages, the run's `id`, and the columns `nsegs` and `dimension`
======  ============================================================================================

A release may also plan the same input otherwise, whatever its format. The functions that end in
``_as_begun`` keep that from counting as a change by the user, for which a run would be refused.
"""

import logging
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from ..._version import __version__
from ...inputs.candidates import WIDTHS
from ...inputs.settings.run_settings import RunSettings
from ...parameters import SPINS
from ...spins import carried_spins
from ...tables import with_columns
from .candidate_file import CandidateFile

if TYPE_CHECKING:
    from .folder import Store

FORMAT = 9

# The entries that only a migrated manifest has. They stay when it is stamped with `FORMAT`.
OVERRIDES = "overrides"  # settings that replace the user's, as the columns allow no others
LIMITS_FALSE_ALARMS = "limits_false_alarms"  # false if only a stated limit applies
_OMITS_WIDTHS = "omits_widths"  # true if the table may lack half-widths that are stated
MIGRATED_SHAPE = {
    f"{OVERRIDES}?": {"line_removal?": str, "model?": str},
    f"{LIMITS_FALSE_ALARMS}?": bool,
    f"{_OMITS_WIDTHS}?": bool,
}

_ROUNDING = 1e-13  # the relative error of a spin that has been carried to another time and back

Settings = TypeVar("Settings", bound=RunSettings)

logger = logging.getLogger("bilby_cwfu")


def migrated(stored: dict[str, Any]) -> dict[str, Any]:
    """Return a stored manifest in today's format. Settings that it lacks have their defaults."""
    begun_in = stored["format"]
    manifest: dict[str, Any] = stored | {"format": FORMAT}
    manifest.setdefault("id", "run")  # the name under which its jobs return their journals
    if begun_in <= 5 and stored["settings"].get("prior_dict"):
        manifest[_OMITS_WIDTHS] = True
    if begun_in <= 2:
        # No column would say that a line was taken out, so later checks would see other data.
        manifest[OVERRIDES] = {"line_removal": "off"}
        manifest[LIMITS_FALSE_ALARMS] = False  # so its candidates keep their verdicts
    if begun_in <= 1:
        # A wandering star ends with its own number of segments, for which there is no column.
        manifest[OVERRIDES]["model"] = "steady"
    return manifest


def nlive_as_begun(settings: Settings, begun: "Store") -> Settings:
    """Return the settings with `nlive` stated, if the run stored its default, as before 0.5.0."""
    default = settings.follow_settings.nlive
    if settings.config.nlive or begun.settings.config.nlive != default:
        return settings
    return replace(settings, config=replace(settings.config, nlive=default))


def segments_as_begun(settings: Settings, begun: "Store") -> Settings:
    """Return the settings with the first stage that another release read from the same search."""
    version = begun.manifest["versions"]["bilby_cwfu"]
    segmentations = begun.settings.segmentations
    is_alike = (
        segmentations[1:] in (settings.segmentations[1:], ()) or settings.segmentations[1:] == ()
    )
    if version == __version__ or segmentations == settings.segmentations or not is_alike:
        return settings
    logger.warning(
        f"{begun.folder} goes on with the first stage that bilby_cwfu {version} took from the "
        "search, which this version reads otherwise. Use another outdir to have the new one."
    )
    config = replace(settings.config, nsegs=begun.settings.config.nsegs)
    return replace(settings, config=config, segmentations=segmentations)


def table_as_begun(table: pd.DataFrame, begun: "Store", derived: Collection[str]) -> pd.DataFrame:
    """Return a newly planned table as the run's release had it, to compare with the stored one.

    `derived` names the half-widths that both plans took from the search.
    """
    stored = begun.candidates
    if begun.manifest.get(_OMITS_WIDTHS):
        omitted = [key for key in WIDTHS if key not in stored.keys or not stored.column(key).any()]
        table = table.drop(columns=omitted, errors="ignore")
    if derived and len(table) == begun.manifest["candidates"]:
        table = _at_stored_epochs(table, stored)
    return table


def _at_stored_epochs(table: pd.DataFrame, old: CandidateFile) -> pd.DataFrame:
    """Return a table with the stored spins and tp, for rows that only moved to another time."""
    names = [name for name in SPINS if name in table]
    if not {*names} <= {*old.keys}:
        return table
    epochs = old.column("epoch")
    spins = np.column_stack([table[name] for name in names])
    carried = carried_spins(spins, epochs - table["epoch"].to_numpy())
    moved = dict(zip(names, carried.T, strict=True))
    if "tp" in table and "tp" in old.keys:
        periods = table["period"].to_numpy()
        times = table["tp"].to_numpy()
        turns = np.rint((old.column("tp") - times) / np.where(periods > 0, periods, np.inf))
        moved["tp"] = times + turns * periods
    for name, values in moved.items():
        stored = old.column(name)
        moved[name] = np.where(np.isclose(values, stored, rtol=_ROUNDING, atol=0), stored, values)
    return with_columns(table, moved | {"epoch": epochs})
