"""All of a run's candidate files, as one table."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError
from ..parameters import ORBIT, ORBIT_WIDTHS, SKY
from ..patterns import matches
from ..tables import Names, compact, joined, with_columns
from ..text import byte_blocks, decoded
from .notes import Note, noting
from .pulsars import catalogue
from .pulsars.par import is_par, read_par
from .pulsars.pulsar import moved_by_units
from .purpose import Purpose, Span
from .row_names import file_prefixes, with_distinct_names
from .settings.config import Config, spelled
from .tables.comments import comment_runs
from .tables.fits import is_fits, parse_fits, read_fits, shared_statistic
from .tables.lalsuite_sources import is_sources, read_sources
from .tables.stated import Reading
from .tables.text_table import read_table
from .tables.typed_table import TypedTable, parse_typed, read_typed, typed_format
from .toplists.search_headers import read_header
from .toplists.search_statistic import STATISTIC
from .toplists.searches import Toplist

REGION_COLUMNS = ("delta_f0", "delta_f1", "sky_radius")
COLUMNS = ("F0", "F1", "F2", "Alpha", "Delta", *REGION_COLUMNS, "epoch")
# A table has these only where some row needs them. Zero fixes a parameter, or means no orbit.
OPTIONAL_COLUMNS = (*ORBIT, "F3", "delta_f2", "delta_f3", *ORBIT_WIDTHS)
WIDTHS = (*REGION_COLUMNS, "delta_f2", "delta_f3", *ORBIT_WIDTHS)
TOPLIST = "toplist"  # the column with each row's place among the `Listing.toplists`
GROUP = "group"  # the column that `planning` adds, with the place of the first row of each group
MAX_CANDIDATES = 20_000_000
_LARGEST_NUMBER = 1e100  # below it, spins that are carried across the data cannot overflow
MAX_NAME_LENGTH = 200
_HALF_YEAR = 365.25 * 43200
_REPLACED_BY = {"delta_f0": "F0", "delta_f1": "F1", "sky_radius": "Alpha"}


@dataclass(frozen=True, eq=False)
class Listing:
    """The rows of the candidate files, and the `toplists` that they belong to.

    The `table` has `name`, `COLUMNS`, `TOPLIST`, and any `OPTIONAL_COLUMNS` and `STATISTIC`. Spins
    apply at each row's `epoch`. A half-width is NaN where it is left to `planning`.
    """

    table: pd.DataFrame
    toplists: list[Toplist]

    @property
    def unsized(self) -> list[str]:
        """The half-widths that some row lacks."""
        return [key for key in WIDTHS if key in self.table and self.table[key].hasnans]


def read_candidates(config: Config, span: Span | None = None) -> Listing:
    """Read all files. A pulsar's template is the one that holds during the data's `span`."""
    paths = matching_files(config.candidates or ())
    if not paths:
        raise InputError("There are no candidates; set candidates to their file.")
    frames = dict[Path, pd.DataFrame]()
    toplists = list[Toplist]()
    prefixes = file_prefixes(paths) if len(paths) > 1 else {paths[0]: "candidate"}
    with noting() as note_for:
        for path in paths:
            why = purpose_of(config, span, note_for(path))
            frame, own = read_file(path, config, prefixes[path], why)
            places = np.searchsorted([each.first_line for each in own[1:]], frame["line"])
            places = compact(places.astype(np.int32) + len(toplists))
            frames[path] = with_columns(frame, {TOPLIST: places})
            toplists += own
            del frame
            if sum(map(len, frames.values())) > MAX_CANDIDATES:
                raise InputError(f"There are over {MAX_CANDIDATES} candidates; split the run.")
        table = joined(with_distinct_names(frames, note_for))
        return Listing(_checked_table(table, toplists, config), toplists)


def purpose_of(config: Config, span: Span | None, note: Note) -> Purpose:
    """Where the data's span is not known, the year around the reference time stands in for it."""
    time = config.reference_time
    return Purpose(time, span or (time - _HALF_YEAR, time + _HALF_YEAR), note)


def _checked_table(table: pd.DataFrame, toplists: list[Toplist], config: Config) -> pd.DataFrame:
    def place(row: int) -> str:
        return f"{toplists[table[TOPLIST].iat[row]].path}, line {table['line'].iat[row]}"

    _check_names(table["name"].array, place)
    kept = "name", *COLUMNS, TOPLIST, STATISTIC
    checked = with_columns(table, _optional_columns(table, config, place), kept)
    for column in checked.columns.drop(["name", STATISTIC], errors="ignore"):
        absurd = np.abs(checked[column].to_numpy(float)) > _LARGEST_NUMBER
        if absurd.any():
            raise InputError(f"{place(absurd.argmax())}: {column} is far too large; correct it.")
    for row in np.flatnonzero(table.get("units_assumed", 0) == 1).tolist():
        moved = moved_by_units(checked.iloc[row].fillna(0.0).to_dict(), config.reference_time)
        for name in [name for name in moved if name not in (config.prior_dict or {})]:
            raise InputError(
                f"{place(row)}: this pulsar states no units, and TCB in place of TDB moves {name} "
                f"by {moved[name]}, too far for its region; add UNITS TDB if it is from TEMPO or "
                "PINT, UNITS TCB if from TEMPO2 or LALSuite, or a catalogue's column UNITS."
            )
    return checked


def _check_names(names: Names, place: Callable[[int], str]) -> None:
    long = np.fromiter(map(len, names), int, len(names)) > MAX_NAME_LENGTH
    if long.any():
        raise InputError(
            f"{place(int(long.argmax()))}: shorten the name to {MAX_NAME_LENGTH} letters."
        )
    hashes = np.sort(np.fromiter(map(hash, names), int, len(names)))  # a set would take a gigabyte
    shared = set(hashes[1:][hashes[1:] == hashes[:-1]].tolist())
    first = dict[str, int]()
    for row, name in enumerate(names if shared else ()):
        if hash(name) in shared and first.setdefault(name, row) != row:
            raise InputError(
                f"{place(row)}: {name!r} is also the name at {place(first[name])}; rename one."
            )


def _optional_columns(
    table: pd.DataFrame, config: Config, place: Callable[[int], str]
) -> dict[str, Array]:
    """The ini file's half-widths of an orbit apply to the rows that have one.

    A half-width that is not stated is 0, unless one of the row's `REGION_COLUMNS` is missing too.
    """
    is_sized = np.logical_and.reduce([table[key].notna() for key in REGION_COLUMNS])

    def filled(column: str, default: Array | float = 0.0) -> Array:
        given = table[column].to_numpy(float) if column in table else np.full(len(table), np.nan)
        return compact(np.where(np.isnan(given), default, given))

    def width(key: str) -> Array:
        stated = getattr(config, key)
        return filled(key, np.where(is_sized, 0.0, np.nan) if stated is None else stated)

    binary = filled("asini") != 0
    columns = {key: width(key) for key in ("delta_f2", "delta_f3")}
    columns["F3"] = filled("F3")
    if not binary.any():
        for key in (key for key in ORBIT_WIDTHS if getattr(config, key)):
            raise InputError(f"{spelled(key)} is set, but no candidate has an asini; give orbits.")
    else:
        columns |= {name: filled(name) * binary for name in ORBIT}
        columns |= {key: np.where(binary, width(key), 0.0) for key in ORBIT_WIDTHS}
        for name, headings in ("period", "period"), ("tp", "tp or tasc"):
            missing = binary & (columns[name] == 0)
            if missing.any():
                raise InputError(
                    f"{place(missing.argmax())}: the orbit has no {name}; give it under the "
                    f"heading {headings}."
                )
    return {key: values for key, values in columns.items() if values.any()}


def matching_files(patterns: tuple[str, ...]) -> list[Path]:
    """Return the files that patterns name, in order. A pattern that names none is refused."""
    paths: list[Path] = []
    for pattern in patterns:
        if not (found := matches(pattern)):
            raise InputError(f"No file matches '{pattern}'; correct the path.")
        paths += found
    return list(dict.fromkeys(paths))


def read_file(
    path: Path, config: Config, prefix: str, purpose: Purpose
) -> tuple[pd.DataFrame, list[Toplist]]:
    """Return the rows of a file in any format, with the settings' values where it states none.

    A row without a name is called by the `prefix` and its number.
    """
    frame, toplists = _parse(path, config, purpose)
    if not config.candidate_reference_time and (
        "epoch" not in frame or frame["epoch"].isna().any()
    ):
        purpose.note(
            f"no reference time is stated; the run's, GPS {config.reference_time:.0f}, is assumed "
            "(see candidate-reference-time)."
        )
    given = frame["name"] if "name" in frame else itertools.repeat("", len(frame))
    columns: dict[str, Any] = {
        "name": Names.of(name or f"{prefix}{row}" for row, name in enumerate(given))
    }
    defaults = {"F2": 0.0, "epoch": config.candidate_reference_time or config.reference_time}
    for column, default in (defaults | stated_widths(config)).items():
        fill = np.nan if default is None else default
        columns[column] = (
            compact(frame[column].fillna(fill).to_numpy(float)) if column in frame else float(fill)
        )
    return with_columns(frame, columns), toplists


def stated_widths(config: Config) -> dict[str, float | None]:
    """Return the settings' `REGION_COLUMNS`. One is 0 where a prior takes its place."""
    widths = {key: getattr(config, key) for key in REGION_COLUMNS}
    priors = config.prior_dict or {}
    for column, name in _REPLACED_BY.items():
        is_replaced = name in priors
        if column == "sky_radius" and config.sky_radius:  # which bounds an angle without a prior
            is_replaced = set(SKY) <= set(priors)
        widths[column] = 0.0 if is_replaced else widths[column]
    return widths


def first_toplist(path: Path) -> Toplist:
    """Return what the top of a file says of its search, without reading the rows."""
    raws = byte_blocks(path)
    raw = next(raws)
    if is_fits(raw):
        return parse_fits(b"".join([raw, *raws]), path).toplist
    return read_header(next(comment_runs(decoded(raw, path)), (0, ""))[1], path, 0)


def _parse(path: Path, config: Config, purpose: Purpose) -> tuple[pd.DataFrame, list[Toplist]]:
    reading = Reading(
        path,
        angle_unit=config.angle_unit,
        epoch=config.candidate_reference_time,
        has_sky=set(SKY) <= set(config.prior_dict or ()),
        note=purpose.note,
        leave_out=purpose.leave_out,
    )
    raws = byte_blocks(path)
    raw = next(raws)
    if is_fits(raw):
        file = parse_fits(b"".join([raw, *raws]), path)
        if file.weave_time is None and (pulsars := _pulsars(file.tables, path, purpose)):
            return pulsars
        return read_fits(file, reading), [file.toplist]
    text = decoded(raw, path)
    blocks = itertools.chain([text], (decoded(each, path) for each in raws))
    if kind := typed_format(text):
        table = parse_typed("".join(blocks), kind, path)
        if pulsars := _pulsars([table], path, purpose):
            return pulsars
        statistic = shared_statistic([table])
        return read_typed(table, reading, statistic), [Toplist(path, statistic=statistic)]
    if is_sources(text):
        frame = read_sources("".join(blocks), path, purpose.note)
    elif catalogue.is_database(text):
        frame = catalogue.read_database("".join(blocks), path, purpose)
    elif is_par(text) or path.name.removesuffix(".gz").endswith(".par"):
        frame = read_par("".join(blocks), path, purpose)
    elif header := catalogue.find_catalogue(text):
        frame = catalogue.read_catalogue("".join(blocks), header, path, purpose)
    else:
        return read_table(blocks, reading)
    return frame, [Toplist(path)]


def _pulsars(
    tables: list[TypedTable], path: Path, purpose: Purpose
) -> tuple[pd.DataFrame, list[Toplist]] | None:
    """Return the rows of typed tables if they are a pulsar catalogue's, as psrqpy's are."""
    samples = [each.only(range(min(len(each.lines), catalogue.ROWS_SAMPLED))) for each in tables]
    headers = [catalogue.find_catalogue(sample.as_csv()) for sample in samples]
    if not any(headers):
        return None
    if len(tables) > 1 or not headers[0]:
        raise InputError(f"{path} has a pulsar catalogue among other tables; give it its own file.")
    return catalogue.read_catalogue(tables[0].as_csv(), headers[0], path, purpose), [Toplist(path)]
