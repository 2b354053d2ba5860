"""A candidate's Results and mixtures, from a run folder."""

import logging
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from bilby.core.prior import PriorDict
from bilby.core.result import Result, read_in_result
from threadpoolctl import threadpool_limits

from ..errors import InputError
from ..followup.result_files import result_path, save_result
from ..mixture.packing import unpack_mixtures
from ..priors.extent import alpha_start
from ..priors.mixture import mixture_priors
from .open_run import OpenRun
from .store.damage import DamagedFile
from .store.folder import file_label
from .worker.follow_group import follow_ups
from .worker.records import to_results

Folder = str | os.PathLike[str]

logger = logging.getLogger("bilby_cwfu")


def read_mixtures(outdir: Folder, name: str) -> list[PriorDict]:
    """Return the Gaussian mixture that was fitted to each stage's posterior, as bilby priors."""
    store = OpenRun(outdir)
    mixtures = unpack_mixtures(store.record(store.row_named(name)).mixtures)
    turn = alpha_start(store.setup.shared_priors)
    turned = [replace(each, chart=replace(each.chart, alpha_start=turn)) for each in mixtures]
    return [PriorDict(mixture_priors(mixture)) for mixture in turned]


def read_results(outdir: Folder, name: str, save: bool = False) -> list[Result]:
    """Return a candidate's bilby Result for each stage.

    A row that was followed up in a group has that group's Results. Those that the run did not keep
    are made again from the SFTs and the run's seed, in about the time that the candidate first
    took. With `save`, they are then kept in ``results/``.
    """
    return stored_results(OpenRun(outdir), name, save)


def stored_results(store: OpenRun, name: str, save: bool = False) -> list[Result]:
    """Do what `read_results` does, in a store that is open already."""
    record = store.record(store.row_named(name))
    folder = store.folder / "results"
    name = store.candidates.names[record.row]
    stored = np.frombuffer(record.numbers, "<f8").reshape(-1, len(store.columns))
    if not len(stored):
        raise InputError(f"{name!r} has no Results, as it failed: {record.message}")
    paths = result_paths(folder, name, len(stored))
    if all(path.exists() for path in paths) and (saved := _read_all(paths)):
        return saved
    store.check_data()
    with threadpool_limits(1):
        group = store.members(store.leaders()[[record.row]])
        followed = next(
            each.followed for each in follow_ups(store, group) if record.row in each.rows
        )
        if followed.follow_up.error and record.ok:  # or else the record has the stages before that
            raise followed.follow_up.error
        results = to_results(followed)
    evidences = stored[:, store.columns.index("log_evidence")]
    again = [result.log_evidence for result in results]
    if len(again) != len(stored) or not np.allclose(
        again, evidences, rtol=0, atol=1e-6, equal_nan=True
    ):
        logger.warning(
            f"{name}: these Results differ from the summary of another machine or version."
        )
    for result in results if save else ():
        save_result(result, folder)
    return results


def _read_all(paths: list[Path]) -> list[Result] | None:
    """Return the Results in some files, or None with a warning if one is damaged."""
    results = []
    for path in paths:
        try:
            results.append(read_in_result(str(path)))
            results[-1].posterior  # noqa: B018 (which raises if the file has none)
        except Exception:  # h5py and bilby have many kinds for a damaged file
            remedy = "it is made again from the SFTs, and `bilby_cwfu results` replaces the file"
            logger.warning(DamagedFile.at(path, remedy))
            return None
    return results


def result_paths(folder: Path, name: str, stages: int) -> list[Path]:
    """Return where a candidate's Results are kept."""
    return [result_path(folder, f"{file_label(name)}_stage{index}") for index in range(stages)]
