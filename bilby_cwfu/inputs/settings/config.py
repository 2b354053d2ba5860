"""A run's settings, from an ini file and flags."""

import dataclasses
import difflib
import glob
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...parameters import MODELS, WINDOWS
from ...patterns import IGWN_OSDF_PREFIX, osdf_path
from . import ini, repeats
from . import values as read

MAX_SHARDS = 1000  # Slurm's usual limit on a job array
Interval = tuple[float, float]


def _key(reader: read.Reader, meaning: str, default: Any = None, shapes: str = "") -> Any:
    """`shapes` names the results that depend on the key: "all", or only the "injections"."""
    metadata = {"reader": reader, "help": meaning, "shapes": shapes}
    return dataclasses.field(default=default, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class Config:
    """One field for each ini key, which is also a flag. Paths are absolute."""

    label: str = _key(read.text, "a name for the run", "cwfu")
    outdir: str = _key(read.path, "the run folder", "outdir")
    sft_files: tuple[str, ...] = _key(read.patterns, "SFT files: paths or patterns", MISSING)
    detectors: tuple[str, ...] | None = _key(read.words, "the detectors to use; by default all")
    reference_time: float = _key(
        read.gps_time, "the GPS time at which the spins apply", MISSING, "all"
    )

    candidates: tuple[str, ...] | None = _key(read.patterns, "candidate files: paths or patterns")
    candidate_reference_time: float | None = _key(
        read.gps_time, "the GPS time of candidates that state none; by default reference-time"
    )
    angle_unit: str | None = _key(
        read.choice("rad", "deg"), "rad or deg, for angles whose heading states none"
    )
    delta_f0: float | None = _key(read.half_width, "the half-width in F0 (Hz)", shapes="all")
    delta_f1: float | None = _key(read.half_width, "the half-width in F1 (Hz/s)", shapes="all")
    delta_f2: float | None = _key(read.half_width, "the half-width in F2 (Hz/s²)", shapes="all")
    delta_f3: float | None = _key(read.half_width, "the half-width in F3 (Hz/s³)", shapes="all")
    sky_radius: float | None = _key(
        read.half_width, "the radius on the ecliptic plane at 100 Hz", shapes="all"
    )
    delta_asini: float | None = _key(
        read.half_width, "the half-width in asini (light seconds)", shapes="all"
    )
    delta_period: float | None = _key(read.half_width, "the half-width in period (s)", shapes="all")
    delta_ecc: float | None = _key(read.half_width, "the half-width in ecc", shapes="all")
    delta_tp: float | None = _key(read.half_width, "the half-width in tp (s)", shapes="all")
    delta_argp: float | None = _key(read.half_width, "the half-width in argp (rad)", shapes="all")
    delta_tasc: float | None = _key(
        read.half_width, "in place of delta-tp, that in the ascending node's time", shapes="all"
    )
    grouping: str | None = _key(
        read.choice("on", "off"),
        "on follows rows that are close together up as one; by default on without half-widths",
        shapes="all",
    )
    prior_file: str | None = _key(read.path, "bilby priors that replace every candidate's own")
    prior_dict: Mapping[str, str] | None = _key(
        read.texts_by_name, "the same, as a dict", shapes="all"
    )

    nsegs: tuple[int | str, ...] | None = _key(
        read.stage_list,
        "the segments at each stage, or [37, auto]; by default [37, 19, 9, 4, 2, 1]",
        shapes="all",
    )
    segment_list: tuple[str, ...] | None = _key(
        read.patterns, "a segment list for the first stage, or one for each of the first few"
    )
    nlive: tuple[int, ...] | None = _key(
        read.counts,
        "samples or live points: one number or one for each stage; by default as a candidate needs",
        shapes="all",
    )
    engine: str = _key(read.choice("fast", "pyfstat"), "fast or pyfstat", "fast", "all")
    sampler: str = _key(read.text, "cwfu, cwfu_dynesty, or any other bilby sampler", "cwfu", "all")
    sampler_kwargs: Mapping[str, Any] | None = _key(
        read.keywords, "the sampler's keywords", shapes="all"
    )
    max_nstar: float | None = _key(
        read.between(0, math.inf), "the largest region to survey; by default 1e11"
    )
    handover: str = _key(read.choice("wide", "paper"), "wide, or the paper's", "wide", "all")
    line_removal: str = _key(
        read.choice("auto", "off"),
        "auto takes out lines that reach a region; or off",
        "auto",
        "all",
    )
    model: str = _key(
        read.choice("auto", *MODELS),
        f"auto takes the likeliest, for a candidate above threshold; or one of {', '.join(MODELS)}",
        "auto",
        "all",
    )
    transient_window: str | None = _key(
        read.choice(*WINDOWS), "rect or exp; by default both are tried", shapes="all"
    )
    stop_below_rho2: float | None = _key(
        read.number,
        "give up on a candidate after a stage with a lower rho2; by default never",
        shapes="all",
    )
    sampling_seed: int | None = _key(
        read.whole(0), "the random seed; by default one is drawn and stored", shapes="all"
    )
    save_results: str = _key(
        read.choice("auto", "all", "signals", "none"),
        "whose bilby Results to keep: auto, all, signals or none",
        "auto",
    )

    request_cpus: int = _key(read.whole(1, 1024), "worker processes, for each job", 1)
    request_memory: float | None = _key(
        read.gigabytes, "GB for each job; by default 2 for each worker"
    )
    scheduler: str | None = _key(read.choice("slurm", "condor"), "slurm or condor, for submit")
    accounting: str | None = _key(read.word, "the Slurm account or HTCondor accounting group")
    scheduler_args: tuple[str, ...] | None = _key(
        read.arguments, "more key=value options for the scheduler"
    )
    shards: int | None = _key(
        read.whole(1, MAX_SHARDS),
        "cluster jobs, fixed when the run begins; by default of about an hour each",
    )
    transfer_files: bool = _key(
        read.truth, "send HTCondor jobs their input and fetch their output: True or False", False
    )
    periodic_restart_time: int = _key(
        read.whole(0), "the seconds after which such a job returns its results, and restarts", 900
    )
    conda_env: str | None = _key(read.path, "the environment of such jobs; by default this one")
    container: str | None = _key(read.image, "an image for such jobs: a path or an address")
    osdf_mount: str = _key(read.path, "where this machine reads osdf:// addresses", "/osdf")

    line_files: Mapping[str, tuple[str, ...]] | None = _key(
        read.paths_by_detector, "lists of known lines and combs"
    )
    known_sources: tuple[str, ...] | None = _key(
        read.patterns, "par files or tables of hardware injections and known pulsars"
    )
    max_false_alarms: float | None = _key(
        read.between(0, math.inf),
        "how many noise candidates the run may be expected to call signal; by default 0.1",
    )
    false_dismissal: float | None = _key(
        read.between(0, 1), "the share of recovered injections that the verdicts may lose"
    )

    confirm_sft_files: tuple[str, ...] | None = _key(
        read.patterns, "other SFTs, in which to look for the survivors again"
    )
    confirm_detectors: tuple[str, ...] | None = _key(
        read.words, "the detectors to use of those; by default all"
    )
    confirm_reference_time: float | None = _key(
        read.gps_time, "the GPS time of the spins found in those; by default reference-time"
    )

    n_injections: int = _key(
        read.whole(1, 100_000), "the number of software injections", 100, "injections"
    )
    injection_depth: Interval | None = _key(
        read.interval, "their sensitivity depth (1/√Hz), or its range", shapes="injections"
    )
    injection_h0: Interval | None = _key(
        read.interval, "or their h0, or its range", shapes="injections"
    )
    injection_model: str = _key(
        read.choice(*MODELS), "their kind, of the same five as model", "steady", "injections"
    )
    injection_f0: Interval | None = _key(
        read.interval, "their range in F0; by default the candidates'", shapes="injections"
    )
    injection_f1: Interval | None = _key(
        read.interval, "their range in F1; by default the candidates'", shapes="injections"
    )
    injection_alpha: Interval | None = _key(
        read.interval, "their range in Alpha; by default all", shapes="injections"
    )
    injection_delta: Interval | None = _key(
        read.interval, "their range in Delta; by default all", shapes="injections"
    )


KEYS = {field.name: field for field in dataclasses.fields(Config)}


def spelled(key: str) -> str:
    """Return a key as ini files and flags spell it."""
    return key.replace("_", "-")


def load_config(path: Path, flags: Mapping[str, str | Sequence[str]]) -> Config:
    """Read an ini file. `flags` override it, and their paths start from the working folder.

    A flag that was given more than once has a sequence of texts.
    """
    folder = path.absolute().parent
    entries = {key: ([text], place, folder) for key, (text, place) in ini.read_ini(path).items()}
    for key, given in flags.items():
        texts = [given] if isinstance(given, str) else list(given)
        entries[key] = texts, "On the command line", Path.cwd()
    values: dict[str, Any] = {"outdir": str(folder / Config.outdir)}
    for key, (texts, place, base) in entries.items():
        try:
            if (value := _value(key, texts, base)) is not None:
                values[key] = value
        except InputError as error:
            raise InputError(f"{place}: {error}") from error
    repeats.warn_of_overrides(values)
    missing = [key for key, field in KEYS.items() if field.default is MISSING and key not in values]
    if missing:
        raise InputError(f"{path} does not set {', '.join(map(spelled, missing))}; add that.")
    _ask_for_token(values)
    for key in values.keys() & {"sft_files", "confirm_sft_files"}:
        values[key] = tuple(
            _mounted(each, values.get("osdf_mount", Config.osdf_mount)) for each in values[key]
        )
    return Config(**values)


def _value(key: str, texts: list[str], base: Path) -> Any:
    """Return what the texts given for a key mean together. None leaves the default."""
    _check_known(key)
    reader = KEYS[key].metadata["reader"]
    unset = ("",) if key == "save_results" else ("", "none", "[]", "{}")
    given = [None if text.lower() in unset else reader(spelled(key), text, base) for text in texts]
    return repeats.combined(spelled(key), reader, given)


def uses_igwn_token(scheduler_args: Sequence[str] | None) -> bool:
    """Return whether HTCondor's jobs get the token that ``igwn+osdf://`` addresses need."""
    asks = re.compile(r"use_oauth_services\s*=(.*[\s,\"])?igwn([\s,\"].*)?", re.IGNORECASE)
    return any(map(asks.fullmatch, scheduler_args or ()))


def _ask_for_token(values: dict[str, Any]) -> None:
    """An address becomes a path here, so what it says of the token is kept as HTCondor's option."""
    places = *values["sft_files"], values.get("container", "")
    given = values.get("scheduler_args", ())
    is_needed = any(place.startswith(IGWN_OSDF_PREFIX) for place in places)
    is_sent = values.get("transfer_files") and values.get("scheduler") == "condor"
    if is_needed and is_sent and not uses_igwn_token(given):
        values["scheduler_args"] = (*given, "use_oauth_services=igwn")


def _mounted(pattern: str, mount: str) -> str:
    """Return the path at which an address on OSDF is read here; other patterns stay as they are."""
    if (within := osdf_path(pattern)) is None:
        return pattern
    if not Path(mount).is_dir():
        raise InputError(
            f"{pattern} must also be read here, to plan and to merge, but there is no {mount}; "
            "set osdf-mount to where OSDF is mounted, or give copies of the files."
        )
    return f"{glob.escape(mount)}/{within}"


def _check_known(key: str) -> None:
    if key not in KEYS:
        nearest = difflib.get_close_matches(key, KEYS, 1)
        remedy = f"did you mean {spelled(nearest[0])}?" if nearest else "see `run --help`."
        raise InputError(f"there is no key {spelled(key)}; {remedy}")


def from_json(stored: Mapping[str, Any]) -> Config:
    """Invert `dataclasses.asdict` and JSON."""
    values: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in stored.items()}
    return Config(**{key: values[key] for key in values.keys() & KEYS})


def as_ini(config: Config) -> str:
    """Return every key and its value, in a form that `load_config` reads."""
    values = dataclasses.asdict(config)
    if list(values["line_files"] or ()) == [""]:
        values["line_files"] = values["line_files"][""]
    return "".join(f"{spelled(key)} = {ini.written(value)}\n" for key, value in values.items())
