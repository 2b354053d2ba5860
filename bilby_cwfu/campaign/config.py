"""A run's settings, from an ini file and flags."""

import dataclasses
import difflib
import glob
import re
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError, finite_number, whole_number
from . import ini

# A reader takes the key, its text, and the folder that relative paths start from.
Reader = Callable[[str, str, Path], Any]


def _text(key: str, text: str, base: Path) -> str:
    return ini.unquoted(text)


def _number(key: str, text: str, base: Path) -> float:
    return finite_number(key, ini.unquoted(text))


def _half_width(key: str, text: str, base: Path) -> float:
    width = _number(key, text, base)
    if width < 0:
        raise InputError(
            f"{key} = {text} is negative, which inverts the region's bounds; "
            "give a half-width of zero or more."
        )
    return width


def _seed(key: str, text: str, base: Path) -> int:
    return whole_number(key, ini.unquoted(text), 0)


def _words(key: str, text: str, base: Path) -> tuple[str, ...]:
    return tuple(word for item in ini.as_list(text) for word in re.findall(r"[^\s,]+", item))


def _counts(key: str, text: str, base: Path) -> tuple[int, ...]:
    return tuple(whole_number(key, word, 1) for word in _words(key, text, base))


def _path(key: str, text: str, base: Path) -> Path:
    return base / Path(ini.unquoted(text)).expanduser()


def _patterns(key: str, text: str, base: Path) -> tuple[str, ...]:
    parts = [part.strip() for item in ini.as_list(text) for part in item.split(";")]
    folder = Path(glob.escape(str(base)))
    return tuple(str(folder / Path(part).expanduser()) for part in parts if part)


def _keywords(key: str, text: str, base: Path) -> dict[str, Any]:
    return {name: ini.as_literal(value) for name, value in ini.as_dict(ini.unquoted(text)).items()}


def _key(reader: Reader, meaning: str, default: Any = MISSING) -> Any:
    return dataclasses.field(default=default, metadata={"reader": reader, "help": meaning})


@dataclass(frozen=True, kw_only=True)
class Config:
    """One field for each ini key, which is also a flag."""

    label: str = _key(_text, "a name for the run", "cwfu")
    outdir: Path = _key(_path, "the folder for the results", Path("outdir"))
    sft_files: tuple[str, ...] = _key(_patterns, "a path or pattern of SFT files, or a list")
    detectors: tuple[str, ...] | None = _key(_words, "the detectors to use; by default all", None)
    candidates: Path = _key(_path, "the candidate file")
    reference_time: float = _key(_number, "the GPS time at which F0 and F1 apply")
    delta_f0: float | None = _key(_half_width, "the region's half-width in F0 (Hz)", None)
    delta_f1: float | None = _key(_half_width, "the region's half-width in F1 (Hz/s)", None)
    sky_radius: float | None = _key(_half_width, "the radius on the ecliptic plane at 100 Hz", None)
    nsegs: tuple[int, ...] = _key(_counts, "the segments at each stage", (37, 19, 9, 4, 2, 1))
    nlive: tuple[int, ...] | None = _key(_counts, "live points: one number or a list", None)
    engine: str = _key(_text, "fast or pyfstat", "fast")
    sampler: str = _key(_text, "cwfu, cwfu_dynesty, or any other bilby sampler", "cwfu")
    sampler_kwargs: Mapping[str, Any] | None = _key(_keywords, "the sampler's keywords", None)
    sampling_seed: int | None = _key(_seed, "makes the run reproducible", None)


KEYS = {field.name: field for field in dataclasses.fields(Config)}


def spelled(key: str) -> str:
    """Return a key as ini files and flags spell it."""
    return key.replace("_", "-")


def load_config(path: Path, flags: Mapping[str, str]) -> Config:
    """Read an ini file. `flags` override it, and their paths start from the working folder."""
    folder = path.absolute().parent
    entries = {key: (*entry, folder) for key, entry in ini.read_ini(path).items()}
    entries |= {key: (text, "On the command line", Path.cwd()) for key, text in flags.items()}
    values = {"outdir": folder / Config.outdir}
    for key, (text, place, base) in entries.items():
        try:
            _check_known(key)
            if text.lower() not in ("", "none"):
                values[key] = KEYS[key].metadata["reader"](spelled(key), text, base)
        except InputError as error:
            raise InputError(f"{place}: {error}") from error
    missing = [key for key, field in KEYS.items() if field.default is MISSING and key not in values]
    if missing:
        raise InputError(f"{path} does not set {', '.join(map(spelled, missing))}; add that.")
    return Config(**values)  # type: ignore[arg-type]


def _check_known(key: str) -> None:
    if key not in KEYS:
        nearest = difflib.get_close_matches(key, KEYS, 1)
        remedy = f"did you mean {spelled(nearest[0])}?" if nearest else "see `run --help`."
        raise InputError(f"there is no key {spelled(key)}; {remedy}")
