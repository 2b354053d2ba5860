"""Time the commands on large campaigns, using the demo's small data set.

`plan` reads and shards a long candidate list. `store` then fills its store by repeating one real
record of noise and a few of a signal, and times status, merge and report. `workers` really follows
candidates up, through one stage. `toplist` sizes and groups the rows of one long toplist, half of
which lie in clusters. `sources` groups loud candidates, ten to a signal, in 100 Hz.
"""

import argparse
import dataclasses
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from speed import command_cost

from bilby_cwfu.campaign.setup import resolve
from bilby_cwfu.campaign.store.folder import Store
from bilby_cwfu.campaign.store.journal import encoded
from bilby_cwfu.cli.demo import write_demo
from bilby_cwfu.inputs.settings.config import load_config
from bilby_cwfu.population.sources import attribute

FOLLOW_SETTINGS = ("--nsegs", "[24, 12, 6, 3, 2, 1]")
SIGNALS = 7
_TOPLIST_PART = 10_000  # rows, of which the counts are multiples
SELECTED_POWER = 160.0  # at the first stage, so that all are loud there, as a search leaves them


def write_candidates(folder: Path, count: int, signals: int = 0) -> Path:
    """Write seeds of noise, the first few replaced by the demo's signal."""
    rng, path = np.random.default_rng(1), folder / f"{count}.csv"
    table = pd.DataFrame(
        {"F0": rng.uniform(100.04, 100.07, count), "F1": rng.uniform(-5e-10, 0, count)}
    )
    table["Alpha"], table["Delta"] = (
        rng.uniform(0, 6.28, count),
        np.arcsin(rng.uniform(-1, 1, count)),
    )
    table.iloc[:signals] = pd.read_csv(folder / "candidates.csv").iloc[0, 1:].to_numpy(float)
    table.to_csv(path, index_label="name")
    return path


def write_toplist(folder: Path, count: int) -> Path:
    """Write rows as the GCT search does. Half are scattered, and half are in clusters of 200."""
    rng, path = np.random.default_rng(1), folder / f"{count}.txt"
    words = "HierarchSearchGCT", "--nStacksMax=3", "--tStack=1728000", "--refTime=1240758018"
    words += "--FreqBand=0.03", "--f1dotBand=5e-10"
    with path.open("w") as file:
        file.writelines(f"%% argv[{k}]: '{word}'\n" for k, word in enumerate(words))
        file.write("%% columns:\n%% freq alpha delta f1dot f2dot nc <2F>\n")
        for _ in range(count // _TOPLIST_PART):
            rows = rng.uniform([100.04, 0, -1, -5e-10], [100.07, 6.28, 1, 0], (_TOPLIST_PART, 4))
            rows[:, 2], half = np.arcsin(rows[:, 2]), _TOPLIST_PART // 2
            scatter = rng.normal(0, [1e-6, 2e-4, 2e-4, 2e-13], (half, 4))
            rows[:half] = np.repeat(rows[:half:200], 200, axis=0) + scatter
            rows[:, 1:3] = rows[:, 1:3].clip([0, -1.57], [6.28, 1.57])
            table = np.column_stack([rows, rng.uniform(7, 12, _TOPLIST_PART)])
            np.savetxt(file, table, "%.13g %.7g %.7g %.7g 0 12 %.6f")
    return path


def time_toplist(ini: Path, counts: list[int]) -> None:
    bare = ini.with_name("bare.ini")
    bare.write_text("sft-files = sfts/*.sft\nreference-time = 1240758018\nshards = 1000\n")
    for count in counts:
        outdir, path = ini.parent / f"out{count}", write_toplist(ini.parent, count)
        flags = "--candidates", path, "--outdir", outdir, "--scheduler=slurm", "--dry-run"
        cpu, _, memory = command_cost("submit", bare, *flags)
        groups = Store(outdir).group_count
        print(f"{count} rows in {groups} groups: {cpu:.0f} s, {memory:.2f} GB", flush=True)


def fill(store: Store, model: Store) -> None:
    signal, noise = model.record(0), model.record(1)
    numbers, rng = np.frombuffer(noise.numbers).copy(), np.random.default_rng(1)
    numbers[store.columns.index("rho2")] = SELECTED_POWER
    for shard in store.shards:
        with store.journal(shard).open("wb") as file:
            for row in store.rows_of(shard).tolist():
                varied = (numbers * rng.uniform(0.8, 1.1, len(numbers))).round(12)
                for whole in map(store.columns.index, ("nsegs", "evaluations")):
                    varied[whole :: len(store.columns)] = numbers[whole :: len(store.columns)]
                record = (
                    signal
                    if row < SIGNALS
                    else dataclasses.replace(noise, numbers=varied.tobytes())
                )
                file.write(encoded(dataclasses.replace(record, row=row)))


def plan(ini: Path, count: int) -> Path:
    outdir = ini.parent / f"out{count}"
    flags = "--candidates", write_candidates(ini.parent, count, SIGNALS), "--outdir", outdir
    cpu, _, memory = command_cost(
        "submit", ini, *flags, *FOLLOW_SETTINGS, "--scheduler=slurm", "--dry-run"
    )
    print(f"{count} candidates: plan {cpu:.0f} s, {memory:.2f} GB", flush=True)
    return outdir


def time_plan(ini: Path, counts: list[int]) -> None:
    for count in counts:
        plan(ini, count)


def time_store(ini: Path, counts: list[int]) -> None:
    command_cost("run", ini, *FOLLOW_SETTINGS)
    for count in counts:
        outdir = plan(ini, count)
        fill(Store(outdir), Store(ini.parent / "out"))
        costs = {name: command_cost(name, outdir) for name in ("status", "merge", "report")}
        cells = [f"{name} {cpu:.0f} s, {memory:.2f} GB" for name, (cpu, _, memory) in costs.items()]
        page = sum(path.stat().st_size for path in (outdir / "report").glob("*.*"))
        print(f"{count} candidates: {'; '.join(cells)}; first page {page / 1e6:.2f} MB", flush=True)


def time_workers(ini: Path, counts: list[int]) -> None:
    for count, workers in (counts[0], 1), *((counts[-1], workers) for workers in (1, 2)):
        outdir = ini.parent / f"out{count}-{workers}"
        flags = "--candidates", write_candidates(ini.parent, count), "--outdir", outdir
        cpu, wall, memory = command_cost(
            "run",
            ini,
            *flags,
            "--nsegs=[12]",
            "--delta-f0=2e-4",
            f"--request-cpus={workers}",
            "--save-results=none",
        )
        print(
            f"{count} on {workers} workers: {wall:.0f} s, {cpu:.0f} CPU s, {memory:.3f} GB",
            flush=True,
        )


def time_sources(ini: Path, counts: list[int]) -> None:
    setup, rng = resolve(load_config(ini, {})), np.random.default_rng(1)
    geometry = setup.band(setup.candidates().iloc[0].to_dict()).geometry
    for count in counts:
        size = count // 10
        stars = pd.DataFrame({"F0": rng.uniform(100, 200, size), "F1": rng.uniform(-2e-9, 0, size)})
        stars["Alpha"], stars["Delta"] = rng.uniform(0, 6.28, size), rng.uniform(-1.5, 1.5, size)
        above = pd.concat(
            [stars.assign(rho2_total=10 ** rng.uniform(2, 4, size))] * 10, ignore_index=True
        )
        above["F0"] += rng.normal(0, 1e-8, len(above))
        above = above.assign(
            name=above.index.astype(str), nsegs=1, is_signal=True, was_notched=False
        )
        started = time.process_time()
        found = attribute(above, above[:0], geometry, setup.config.reference_time)
        seconds = time.process_time() - started
        print(f"{len(above)} on {size} signals: {len(above) - len(found)} sources, {seconds:.0f} s")


if __name__ == "__main__":
    tests = {"plan": time_plan, "store": time_store, "workers": time_workers}
    tests |= {"toplist": time_toplist, "sources": time_sources}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("test", choices=tests)
    parser.add_argument("counts", nargs="+", type=int, help="numbers of candidates")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        tests[options.test](write_demo(Path(scratch)), options.counts)
