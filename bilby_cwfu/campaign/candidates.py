"""The candidate file."""

import csv
import io
from dataclasses import dataclass

from ..errors import InputError, finite_number
from .config import Config, spelled
from .text import read_text

SEED_COLUMNS = ("F0", "F1", "Alpha", "Delta")
REGION_COLUMNS = ("delta_f0", "delta_f1", "sky_radius")


@dataclass(frozen=True)
class Candidate:
    """A name, and the arguments of `candidate_priors`."""

    name: str
    region: dict[str, float]


def read_candidates(config: Config) -> list[Candidate]:
    """Read the CSV file. Its region columns override the configuration's."""
    path = config.candidates
    reader = csv.DictReader(io.StringIO(read_text(path)), skipinitialspace=True)
    missing = [column for column in SEED_COLUMNS if column not in (reader.fieldnames or ())]
    if missing:
        raise InputError(
            f"{path} has no column {missing[0]}; start it with name,F0,F1,Alpha,Delta."
        )
    candidates: dict[str, Candidate] = {}
    for index, row in enumerate(reader):
        try:
            name = row.get("name") or f"candidate{index}"
            if name in candidates:
                raise InputError(f"the name {name!r} is used twice; rename one.")
            candidates[name] = Candidate(name, _region(row, config))
        except InputError as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}") from error
    if not candidates:
        raise InputError(f"{path} has no candidates; add a row for each.")
    return list(candidates.values())


def _region(row: dict[str, str], config: Config) -> dict[str, float]:
    region = {column: finite_number(column, row[column]) for column in SEED_COLUMNS}
    for column in REGION_COLUMNS:
        value = row.get(column) or getattr(config, column)
        if value is None:
            raise InputError(f"there is no {column}; set {spelled(column)}, or add that column.")
        region[column] = finite_number(column, value)
    return region
