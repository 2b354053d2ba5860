"""The `known-sources`, which only lend their names to signals, and so never stop a run."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError
from ..orbit import is_possible
from ..parameters import ORBIT, SPINS
from ..spins import carried_spins
from .candidates import COLUMNS, REGION_COLUMNS, matching_files, purpose_of, read_file
from .notes import Note, noting
from .purpose import Span
from .row_names import file_prefixes, with_distinct_names
from .settings.config import Config

_MOST_CAUSES = 3  # for each file; a whole catalogue has hundreds of incomplete pulsars
# Both lie far beyond any real star. They keep a slip from overflowing in the template's phase.
_HIGHEST_FREQUENCY = 1e6  # Hz
_SHORTEST_PERIOD = 1.0  # s


def read_known_sources(config: Config, span: Span | None = None) -> pd.DataFrame:
    """Return the `name`, template and `epoch` of each source. Notes name any that are left out."""
    frames = [pd.DataFrame(columns=["name", *COLUMNS]).astype(dict.fromkeys(COLUMNS, float))]
    with noting() as note_for:
        usable = {
            path: frame
            for path, prefix in file_prefixes(matching_files(config.known_sources or ())).items()
            for frame in _usable(path, prefix, config, span, note_for(path))
        }
        frames += [each.astype({"name": object}) for each in with_distinct_names(usable, note_for)]
    table = pd.concat(frames, ignore_index=True)
    table = table[["name", *COLUMNS, *table.columns.intersection(["F3", *ORBIT])]].fillna(0.0)
    return table.assign(**dict.fromkeys(REGION_COLUMNS, 0.0))


def _usable(
    path: Path, prefix: str, config: Config, span: Span | None, note: Note
) -> list[pd.DataFrame]:
    faults: list[InputError] = []
    purpose = purpose_of(config, span, note)
    purpose = dataclasses.replace(purpose, leave_out=faults.append, only_names=True)
    try:
        frame = read_file(path, config, prefix, purpose)[0].astype({"name": object})
    except InputError as error:
        note(f"it gives no known source: {_cause([*faults, error][0], path)}")
        return []
    is_kept = np.ones(len(frame), bool)
    for cause, is_faulty in _impossible(frame, purpose.span).items():
        faults += [InputError(f"line {k}: {cause}") for k in frame["line"][is_faulty & is_kept]]
        is_kept &= ~is_faulty
    if faults:
        causes = " ".join(f"({_cause(fault, path)})" for fault in faults[:_MOST_CAUSES])
        note(f"{len(faults)} of its sources cannot be used, and give no name. {causes}")
    return [frame[is_kept]] if is_kept.any() else []


def _cause(error: InputError, path: Path) -> str:
    """Return a message without the file's name, which a note has in front already."""
    text = str(error).removeprefix(f"{path}, ").removeprefix(f"{path}: ")
    return f"it{text.removeprefix(str(path))}" if text.startswith(f"{path} ") else text


def _impossible(frame: pd.DataFrame, span: Span) -> dict[str, Array]:
    """Return which rows have each fault that the readers leave to a candidate's priors."""
    asini, period, ecc, tp, _ = frame.reindex(columns=list(ORBIT)).fillna(0.0).to_numpy(float).T
    spins = frame.reindex(columns=list(SPINS)).fillna(0.0).to_numpy(float)
    with np.errstate(all="ignore"):
        ends = carried_spins(spins, np.subtract.outer(span, frame["epoch"].to_numpy(float)))[..., 0]
    is_heard = ((ends > 0) & (ends < _HIGHEST_FREQUENCY)).all(axis=1)
    is_bound = is_possible(asini, period, ecc) & (period > _SHORTEST_PERIOD)
    return {
        "F0 is not above 0; correct it.": spins[:, 0] <= 0,
        "its spins give no possible frequency during the data; correct them.": ~is_heard,
        "the orbit has no period; add it.": (asini != 0) & (period == 0),
        "the orbit has no tp; add it.": (asini != 0) & (tp == 0),
        "the orbit is impossible; correct it.": (asini != 0) & ~is_bound,
    }
