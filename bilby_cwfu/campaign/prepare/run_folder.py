"""Opening a run folder for work: making it, or checking that it is the same run."""

import dataclasses
import importlib.metadata
import logging
import math
import platform
import secrets
from contextlib import suppress
from pathlib import Path
from typing import Any

import lalpulsar
import numpy as np
import pandas as pd

from ..._version import __version__
from ...errors import InputError
from ...inputs.candidates import GROUP, TOPLIST
from ...inputs.settings.config import MAX_SHARDS, as_ini, spelled
from ...tables import with_columns
from ...text import write_text
from ..coverage import group_ranges, in_bins
from ..open_run import OpenRun
from ..plan.fixed_axes import GUESSED
from ..plan.groups import group_count
from ..plan.like_rows import is_grouped
from ..plan.plan import Plan
from ..setup import Setup
from ..store import identity, migration, tracebacks
from ..store.candidate_file import CandidateFile
from ..store.filled_toplists import write_toplists
from ..store.folder import INJECTIONS, Store
from ..store.judgement import JUDGEMENT
from ..store.locks import holding_folder, holding_shards
from ..store.manifest import MANIFEST, write_manifest
from ..store.reproduction import REPRODUCTIONS, stored_reproductions, warning_about
from ..store.returns import collect
from ..worker.columns import stored_columns
from .cost import typical_seconds
from .cost_sample import estimate
from .injections import draw_population
from .shared_priors import check_shared_priors

_LIBRARIES = ("bilby", "dynesty", "lalsuite", "numba", "numpy", "pyfstat", "scikit-learn", "scipy")
_JOB_SECONDS = 3600
_MOST_EXCESS = 20  # of a signal's cost over that of noise

logger = logging.getLogger("bilby_cwfu")


def prepare(setup: Setup, injections: bool, retrying: bool) -> OpenRun:
    """Return the store for these settings, refusing to mix them with results of others."""
    outdir = Path(setup.config.outdir)
    folder = outdir / INJECTIONS if injections else outdir
    setup = _resumed(_seeded(setup, folder), folder)
    plan = Plan(draw_population(setup)) if injections else setup.plan
    check_shared_priors(setup, plan.table)
    (folder / "store").mkdir(parents=True, exist_ok=True)
    with holding_folder(folder / "store"):
        manifest = identity.describe(setup, setup.data.files)
        old = Store(folder) if Store.exists(folder) else None
        if old:
            collect(old)
        changes = _changes(old, manifest, plan, setup, retrying) if old else []
        if old and not changes:
            manifest = old.manifest | manifest
            if manifest["versions"]["bilby_cwfu"] != __version__:
                logger.warning(
                    f"{folder} was begun by bilby_cwfu {manifest['versions']['bilby_cwfu']}."
                )
            for key, value in old.overrides.items():
                logger.warning(
                    f"{folder} goes on with {spelled(key)} = {value}, as it has no columns for "
                    "more. Use another outdir to have all of today's methods."
                )
        else:
            if old:
                _clear(old, changes)
            manifest |= _lay_out(folder, setup, plan, injections)
        if warning := warning_about(stored_reproductions(manifest)):
            logger.warning(warning)
        versions = "".join(f"# {name} {version}\n" for name, version in _versions().items())
        write_text(folder / "config_complete.ini", versions + as_ini(setup.config))
        write_manifest(folder / "store", manifest)
    return OpenRun(folder, setup.data)


def _seeded(setup: Setup, folder: Path) -> Setup:
    """Without a seed, take the run's stored one, or draw one to store."""
    if setup.config.sampling_seed is not None:
        return setup
    seed = (
        Store(folder).settings.config.sampling_seed
        if Store.exists(folder)
        else secrets.randbits(31)
    )
    return dataclasses.replace(setup, config=dataclasses.replace(setup.config, sampling_seed=seed))


def _resumed(setup: Setup, folder: Path) -> Setup:
    """Return the settings with which a run goes on, if another release has begun it."""
    outdir = Path(setup.config.outdir)
    # Candidates and injections must have the same nlive, whichever were begun first.
    if begun := next(filter(Store.exists, (folder, outdir, outdir / INJECTIONS)), None):
        setup = migration.nlive_as_begun(setup, begun=Store(begun))
    if setup.has_searchs_segments and Store.exists(folder):
        setup = migration.segments_as_begun(setup, begun=Store(folder))
    return setup


def _changes(
    old: Store, manifest: dict[str, Any], plan: Plan, setup: Setup, retrying: bool
) -> list[str]:
    shapes = ("all", "injections") if old.holds_injections else ("all",)
    changes = identity.changed_settings(old.manifest, manifest, shapes)
    files = identity.changed_files(old.manifest, manifest)
    if retrying and files:  # files may be mended where no finished candidate has used them
        done = [record.row for record in old.records() if record.ok]
        ranges = old.candidates.table(np.array(done, int))[["low", "high"]].to_numpy()
        first, end = np.vstack([in_bins(ranges, tsft) for tsft in setup.data.lengths]).T
        files = [
            (text, bins) for text, bins in files if np.any((first <= bins[1]) & (end >= bins[0]))
        ]
    # What was planned stays as it was, even if this version or processor would round otherwise.
    derived = {*plan.derived} & {*old.manifest.get("derived", ())}
    planned = {GROUP, GUESSED, TOPLIST, *derived}
    table = migration.table_as_begun(plan.table, begun=old, derived=derived)
    changes = changes or identity.changed_candidates(old.candidates, table, planned)
    return changes + [text for text, _ in files]


def _clear(old: Store, changes: list[str]) -> None:
    """Make way for a changed run, if the old one has no results to lose."""
    if any(record.numbers for record in old.records()):
        named = ", ".join(list(dict.fromkeys(changes))[:3])
        raise InputError(
            f"{old.folder} holds results from other data or settings: {named}; "
            "undo that, or use another outdir."
        )
    with holding_shards(old.path, old.shards):
        for record in old.records():
            tracebacks.keep(tracebacks.path_for(old.folder, old.candidates.names[record.row]), "")
        for shard in old.shards:
            old.journal(shard).unlink(missing_ok=True)
        (old.path / JUDGEMENT).unlink(missing_ok=True)
        (old.path / MANIFEST).unlink()  # last, as journals without it count as a damaged run


def _lay_out(folder: Path, setup: Setup, plan: Plan, injections: bool) -> dict[str, Any]:
    for sentence in plan.account:
        logger.warning(sentence)
    table = plan.table
    groups = group_count(plan.table)
    CandidateFile(folder / "store").write(with_columns(table, group_ranges(table, setup.data)))
    write_toplists(
        folder / "store", plan.toplists if is_grouped(table) or plan.has_searches else []
    )
    shards = setup.config.shards or min(_shard_count(setup, table, injections), MAX_SHARDS)
    reproductions = [] if injections else setup.reproductions()
    return ({"groups": groups} if is_grouped(table) else {}) | {
        REPRODUCTIONS: [dataclasses.asdict(each) for each in reproductions],
        "derived": plan.derived,
        "id": secrets.token_hex(8),
        "versions": _versions(),
        "candidates": len(table),
        "shards": min(shards, groups),
        "columns": stored_columns(setup, table, injections),
    }


def _shard_count(setup: Setup, table: pd.DataFrame, injections: bool) -> int:
    """Return how many jobs of about an hour the work makes; for one machine, any number serves."""
    with suppress(InputError):  # which each candidate's record will tell
        if setup.config.scheduler:
            seconds = group_count(table) * typical_seconds(setup, table, are_signals=injections)
            if not injections and seconds * _MOST_EXCESS > _JOB_SECONDS:
                seconds = estimate(setup, table).seconds
            return math.ceil(seconds / (_JOB_SECONDS * setup.config.request_cpus))
    return math.ceil(math.sqrt(group_count(table)))


def _versions() -> dict[str, str]:
    versions = {"bilby_cwfu": __version__, "python": platform.python_version()}
    return versions | {name: _version_of(name) for name in _LIBRARIES}


def _version_of(library: str) -> str:
    try:
        return importlib.metadata.version(library)
    except importlib.metadata.PackageNotFoundError:  # conda has LALSuite's parts without the whole
        return f"(lalpulsar {lalpulsar.__version__})" if library == "lalsuite" else "unknown"
