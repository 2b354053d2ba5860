"""A run's sources: which signal stands for each, their table, and their ephemerides."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ... import sky
from ...followup.assessment import SIGNAL
from ...inputs.pulsars.par import OWN_MARK
from ...parameters import AMPLITUDES, CHANGES, ORBIT, SKY, SPINS
from ...text import write_text
from .folder import Store, file_label
from .overview import Overview
from .par_file import par_text
from .summary import as_cell

SOURCES, EPHEMERIDES = "sources.csv", "sources"
ESTIMATES = "estimates"  # in a record's checks, and by row in the judgement
ESTIMATED = (
    *(*SPINS, *SKY, *AMPLITUDES, "ellipticity", "spin_down_distance"),
    *(*ORBIT, "tasc", *CHANGES),
)
_LEADING = (
    *("source", "candidates", "model", "rho2", "false_alarms", "ra", "dec", "sky_area"),
    *("best_candidate", "known", "ephemeris", "reference_time", "modes", "mode_share", "note"),
)
_ALWAYS = (*SPINS[:2], *SKY, *AMPLITUDES, "ellipticity", "spin_down_distance")
_ENDS = "", "_low", "_high"


def source_rows(rows: pd.DataFrame, known: Collection[str]) -> pd.DataFrame:
    """Return each source's own or strongest signal, unknown sources first.

    It gains whether the source is `known`, and how many `others` among the candidates name it.
    """
    signals = rows[rows["verdict"] == SIGNAL]
    if "source" not in rows:  # software injections are each alone in their data
        return signals.assign(source=signals["name"], known=False, others=0)
    signals = signals.assign(named=signals["name"] == signals["source"])
    best = signals.sort_values(["named", "rho2"], ascending=False).drop_duplicates("source")
    others = best["source"].map(rows["source"].value_counts()) - 1
    best = best.assign(known=best["source"].isin(list(known)), others=others)
    return best.sort_values("known", kind="stable")


def write_sources(
    store: Store, sources: pd.DataFrame, judgement: Mapping[str, Any], overview: Overview
) -> None:
    """Write the table of some `source_rows`, and their ephemerides in place of any earlier ones."""
    time = store.settings.config.reference_time
    lines = []
    files = {}
    for place, row in zip(sources.index, sources.to_dict("records"), strict=True):
        found = judgement[ESTIMATES][str(place)]
        line = {key: row[key] for key in ("model", "rho2", "false_alarms", "known")}
        line |= {"source": as_cell(row["source"]), "best_candidate": as_cell(row["name"])}
        line |= {"candidates": overview.source_rows[row["source"]], "reference_time": time}
        lines.append(line | _columns(found) | {"note": as_cell(note_on(row, found))})
        if "intervals" in found:
            name = par_name(row["source"])
            files[name] = par_text(row, found, time)
            lines[-1]["ephemeris"] = f"{EPHEMERIDES}/{name}"
    names = [name for name in ESTIMATED if name in _ALWAYS or any(name in each for each in lines)]
    columns = [*_LEADING, *(name + end for name in names for end in _ENDS)]
    table = pd.DataFrame(lines, columns=columns).astype({"modes": "Int64"})
    write_text(store.folder / SOURCES, table.to_csv(index=False))
    _replace_files(store.folder / EPHEMERIDES, files)


def par_name(source: str) -> str:
    """Return the name of a source's ephemeris, in the folder `EPHEMERIDES`."""
    return f"{file_label(source)}.par"


def quoted(found: Mapping[str, Any]) -> dict[str, list[float]]:
    """Return the intervals of some estimates in order, without F2 and F3 if they are held at 0."""
    given = found.get("intervals", {})
    return {n: given[n] for n in ESTIMATED if n in given and (any(given[n]) or n not in SPINS[2:])}


def note_on(row: Mapping[str, Any], found: Mapping[str, Any]) -> str:
    """Return what a reader must know before quoting a source's estimates, as whole sentences."""
    if "intervals" not in found:
        return f"There are no estimates: {found['failure']}"
    own, *others = found["modes"]
    remarks = []
    if others:
        remarks.append(
            f"The posterior has {len(others) + 1} separate modes. The intervals are those of the "
            f"mode with the best point, which has {own['share']:.0%} of the probability."
        )
    for mode in others:
        heights = [sky.direction(each["Alpha"], each["Delta"])[2] for each in (own, mode)]
        remarks.append(
            f"Another has {mode['share']:.0%}, at F0 = {mode['F0']:.9f} Hz, RA "
            f"{sky.hours_text(mode['Alpha'], 1)}, Dec {sky.degrees_text(mode['Delta'], 0)}"
            + (", in the other ecliptic hemisphere." if heights[0] * heights[1] < 0 else ".")
        )
    if row["model"] == "wander":
        remarks.append("The spin wanders, so phi0 is not measured.")
    if doubt := row["reason"].partition("; but ")[2]:
        remarks.append(f"Take care: {doubt}.")
    return " ".join(remarks)


def _columns(found: Mapping[str, Any]) -> dict[str, Any]:
    if not (intervals := quoted(found)):
        return {}
    return {
        "ra": np.degrees(intervals["Alpha"][0]) / 15,
        "dec": np.degrees(intervals["Delta"][0]),
        "sky_area": found["sky_area"],
        "modes": len(found["modes"]),
        "mode_share": found["modes"][0]["share"],
        **{n + end: v for n, own in intervals.items() for end, v in zip(_ENDS, own, strict=True)},
    }


def _replace_files(folder: Path, files: Mapping[str, str]) -> None:
    """Remove only files of our own, whose sources a later merge no longer has."""
    for path in folder.glob("*.par"):
        if path.name not in files and path.read_bytes().startswith(OWN_MARK.encode()):
            path.unlink()
    for name, text in files.items():
        folder.mkdir(exist_ok=True)
        write_text(folder / name, text)
