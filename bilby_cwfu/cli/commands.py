"""What each command does. Each returns the exit status."""

from argparse import Namespace
from pathlib import Path

from ..campaign.cluster.attempts import CHECKPOINT_STATUS
from ..campaign.cluster.submit import check_submittable, submit_jobs, write_jobs
from ..campaign.merge.merge_run import merge_run
from ..campaign.open_run import OpenRun
from ..campaign.prepare.check import check_setup
from ..campaign.prepare.run_folder import prepare
from ..campaign.results import stored_results
from ..campaign.setup import Setup, resolve
from ..campaign.store.folder import INJECTIONS, Store
from ..campaign.store.judgement import stored_judgement
from ..campaign.store.manifest import stamp_manifest
from ..campaign.store.progress import read_progress
from ..campaign.store.returns import list_sizes
from ..campaign.worker.parcel import ParcelRun
from ..campaign.worker.shards import run_parcel, run_shards
from ..errors import InputError
from ..followup.result_files import result_path
from ..inputs.settings.config import Config, load_config
from . import printing
from .demo import write_demo
from .parser import DRAWN, config_of, folder_of
from .terminal import table

OK, SOME_FAILED = 0, 1


def run(options: Namespace) -> int:
    return _run_here(
        _prepared(config_of(options), False, options.retry_failed), options.retry_failed
    )


def inject(options: Namespace) -> int:
    return _run_here(
        _prepared(config_of(options), True, options.retry_failed), options.retry_failed
    )


def demo(options: Namespace) -> int:
    print(f"Simulating 60 days of H1 and L1 data with a signal and a line, in {options.outdir}")
    store = _prepared(load_config(write_demo(options.outdir), {}), False, False)
    status = _run_here(store, False)
    report(Namespace(folder=store.folder, figures=DRAWN))
    return status


def check(options: Namespace) -> int:
    for part in check_setup(resolve(config_of(options))):
        print(part if isinstance(part, str) else table(part))
    return OK


def submit(options: Namespace) -> int:
    config = config_of(options)
    check_submittable(config, Path(config.outdir) / (INJECTIONS if options.inject else ""))
    store = _prepared(config, options.inject, options.retry_failed)
    shards = read_progress(store).open_shards(options.retry_failed)
    folder = write_jobs(store, shards, options.retry_failed)
    print(f"Job files for {len(shards)} of {len(store.shards)} shards and the merge: {folder}")
    if not options.dry_run:
        print(f"Submitted: {submit_jobs(config, folder, bool(shards))}")
    return OK


def shard(options: Namespace) -> int:
    store = _store(options.folder)
    store.check_shard(options.index)
    store.check_data()
    stamp_manifest(store.path)
    run_shards(store, [options.index], options.retry_failed)
    return OK  # failed candidates are results too, and the scheduler should not retry the job


def job(options: Namespace) -> int:
    run = ParcelRun(options.parcel)
    try:
        return OK if run_parcel(run, options.pause_after) else CHECKPOINT_STATUS
    finally:  # the files of a job that is stopped come back too
        list_sizes(run.returned)


def merge(options: Namespace) -> int:
    return _finish(_store(options.folder))


def verdicts(options: Namespace) -> int:
    config = config_of(options)
    Store(config.outdir)  # refuses a folder without a run
    return _finish(_prepared(config, False, False))


def confirm(options: Namespace) -> int:
    config = config_of(options)
    if not config.confirm_sft_files:
        raise InputError("There are no other SFTs to look in; set confirm-sft-files.")
    setup, stores = resolve(config), OpenRun.all_in(Path(config.outdir))
    for store in stores:
        store.check_data()
    return max(_finish(store, setup) for store in reversed(stores))


def results(options: Namespace) -> int:
    store = _store(options.folder)
    for result in stored_results(store, options.name, save=True):
        print(result_path(store.folder / "results", result.label))
    return OK


def report(options: Namespace) -> int:
    from ..report.page import write_report

    print(f"Report: {write_report(folder_of(options.folder), options.figures)}")
    return OK


def plot(options: Namespace) -> int:
    from ..report.candidate import draw_candidate

    store = _store(options.folder)
    style = options.format, options.coordinates
    paths, note = draw_candidate(store, options.name, store.folder / "plots", *style)
    print(*paths.values(), *filter(None, [note]), sep="\n")
    return OK


def _store(given: Path) -> OpenRun:
    return OpenRun(folder_of(given))


def _prepared(config: Config, injections: bool, retrying: bool) -> OpenRun:
    setup = resolve(config)
    setup.known_lines, setup.known_sources  # noqa: B018 (a bad list is better found now than after the run)
    return prepare(setup, injections, retrying)


def _run_here(store: OpenRun, retry_failed: bool) -> int:
    run_shards(store, store.shards, retry_failed)
    return _finish(store)


def _finish(store: OpenRun, confirming: Setup | None = None) -> int:
    overview, note, efficiency = merge_run(store, confirming or store.setup)
    rows = overview.rows()
    if efficiency is not None:
        printing.show_efficiency(efficiency, store.setup.is_automatic)
        if Store.exists(store.folder.parent) and store.setup.config.false_dismissal:
            note = "To judge the candidates by these signals, run `bilby_cwfu verdicts`."
    else:
        printing.show_leaders(rows, stored_judgement(store).get("known", ()), overview.background)
    printing.show_sensitivity(store)
    confirmed = printing.show_confirmations(store, rows)
    return OK if printing.show_outcome(store, overview, rows, note) and confirmed else SOME_FAILED
