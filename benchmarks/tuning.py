"""Change all tuning values at random, and count the verdicts, models and sources that change.

Mixed workloads are run as a baseline, as controls with only another sampling seed, and as draws in
which every value of `tuned_values` is scaled by up to a factor of 1.5. A change that no control
shows is then traced to a value. All outcomes are kept in the folder, so a later call goes on from
there; use a new folder after any change to the code.
"""

import argparse
import hashlib
import multiprocessing
import shutil
import subprocess
import sys
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
from tuned_values import Value, drawn, in_effect, tuned_values
from workload import read_cases

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main as command

# The benchmark that writes each workload, and its arguments. Few verdicts of strong signals or of
# plain noise are in doubt, so the weak signals are at a depth where some are missed.
WORKLOADS = {
    "weak": "workload --signals 12 --noise 0 --depth 160 --frequency 100",
    "selected": "selected_workload --noise 12",
    "disturbed": "disturbed_workload --each 2",
    "artefacts": "artefact_workload --lines 1 --signals 1",
    "outside": "off_centre --each 3",
}
OUTCOME = ["verdict", "model", "source"]
FAILED = "failed"


@dataclass(frozen=True)
class Trial:
    """A run of a `workload` with some `changes`, of all its candidates or only of some `names`."""

    workload: Path
    changes: tuple[Value, ...] = ()
    sampling_seed: int = 1
    names: tuple[str, ...] = ()

    def outcomes(self) -> pd.DataFrame:
        """Return each candidate's verdict, model, source and ρ². The run is made only once."""
        settings = [*map(str, self.changes), self.sampling_seed, self.names]
        digest = hashlib.sha256(repr(settings).encode()).hexdigest()[:16]
        path = self.workload / "trials" / f"{digest}.csv"
        if not path.exists():
            self._run(path)
        table = pd.read_csv(path, index_col="name", dtype=dict.fromkeys(OUTCOME, str))
        return table.fillna(dict.fromkeys(OUTCOME, ""))

    def _run(self, path: Path) -> None:
        scratch = path.with_suffix("")
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir(parents=True)
        rows = pd.read_csv(self.workload / "candidates.csv", index_col="name", dtype=str)
        rows = rows.loc[list(self.names or rows.index)]
        rows.to_csv(scratch / "candidates.csv")
        # In a process of its own, so that no cache outlives the values that it was filled with.
        process = multiprocessing.get_context("fork").Process(target=self._command, args=(scratch,))
        process.start()
        process.join()
        # `read_run` would judge the candidates anew, with the usual values.
        written = scratch / "out" / "verdicts.csv"
        if not written.exists():
            raise SystemExit(f"A run failed; see {scratch / 'log'}.")
        last = pd.read_csv(written, index_col="name").reindex(rows.index)
        last = last.reindex(columns=[*OUTCOME, "rho2"]).fillna({"verdict": FAILED})
        last.to_csv(scratch / "outcomes.csv")
        (scratch / "outcomes.csv").replace(path)
        if FAILED not in last["verdict"].values:  # otherwise the run's tracebacks are of use
            shutil.rmtree(scratch)

    def _command(self, scratch: Path) -> None:
        flags = [
            f"--outdir={scratch / 'out'}",
            f"--candidates={scratch / 'candidates.csv'}",
            f"--sampling-seed={self.sampling_seed}",
            "--save-results=none",
        ]
        with (
            (scratch / "log").open("w") as log,
            redirect_stdout(log),
            redirect_stderr(log),
            in_effect(self.changes),
        ):
            command(["run", str(self.workload / "run.ini"), *flags])

    def differences(self) -> pd.DataFrame:
        """Return whether each part of each candidate's outcome differs from the baseline's.

        A change of verdict brings one of model and source with it, so only the first is marked.
        """
        baseline = self.baseline().outcomes()
        differs = self.outcomes().loc[baseline.index, OUTCOME] != baseline[OUTCOME]
        return differs & (differs.cumsum(axis=1) == 1)

    def changed_names(self) -> list[str]:
        differs = self.differences().any(axis=1)
        return list(differs.index[differs])

    def baseline(self) -> "Trial":
        return Trial(self.workload, names=self.names)


def write_workloads(folder: Path) -> list[Path]:
    """Write those workloads that the folder lacks, and return the paths of all."""
    for name, line in WORKLOADS.items():
        if not (folder / name).exists():
            script, *arguments = line.split()
            partial = folder / f"{name}.partial"
            shutil.rmtree(partial, ignore_errors=True)
            call = [sys.executable, Path(__file__).parent, script, partial, *arguments]
            subprocess.run(call, check=True, stdout=subprocess.DEVNULL)
            partial.rename(folder / name)
    return [folder / name for name in WORKLOADS]


def load_kernels(workload: Path) -> None:
    """Follow up one candidate in this process, or each run's worker would load the kernels anew."""
    case = next(read_cases(workload))
    cwfu.follow_up(case.data, case.priors, case.reference_time, case.first_nsegs, sampling_seed=1)


def cause(trial: Trial, name: str) -> str:
    """Return the change at which a candidate's outcome tips, as they are applied one by one.

    That change is found by bisection, in runs of only the candidate and its sources.
    """
    sources = {each.outcomes().at[name, "source"] for each in (trial, trial.baseline())}
    few = replace(trial, names=tuple(sorted({name, *sources} - {""})))

    def tips(changes: tuple[Value, ...]) -> bool:
        return name in replace(few, changes=changes).changed_names()

    if not tips(trial.changes):
        return "only within the whole run, through its background or its other candidates"
    too_few, enough = 0, len(trial.changes)
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if tips(trial.changes[:middle]):
            enough = middle
        else:
            too_few = middle
    last = trial.changes[too_few]
    return f"{last}, {'alone' if tips((last,)) else 'with other changes'}"


def described(trial: Trial, name: str) -> str:
    row = trial.outcomes().loc[name]
    source = f"of {row['source']}" if row["source"] not in ("", name) else ""
    words = row["verdict"], row["model"], source, f"(rho2 {row['rho2']:.0f})"
    return " ".join(filter(None, words))


def print_counts(label: str, trials: Sequence[Trial]) -> None:
    counts = pd.concat([trial.differences() for trial in trials]).sum()
    print(f"{label:<12}", *(f"{counts[part]:>8}" for part in OUTCOME), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draws", type=int, default=6, help="of all the values")
    parser.add_argument("--controls", type=int, default=1, help="with other sampling seeds")
    parser.add_argument("--no-causes", action="store_true", help="do not trace changes to values")
    options = parser.parse_args()
    baselines = [Trial(path) for path in write_workloads(options.folder.resolve())]
    load_kernels(baselines[0].workload)
    values = tuned_values()
    verdicts = pd.concat([trial.outcomes() for trial in baselines])["verdict"]
    print(f"{len(values)} values, {len(verdicts)} candidates: {verdicts.value_counts().to_dict()}")

    rounds: dict[str, list[Trial]] = {}
    for index in range(1, options.controls + 1):
        rounds[f"control {index}"] = [replace(each, sampling_seed=1 + index) for each in baselines]
    by_chance = [trial for trials in rounds.values() for trial in trials]
    for index in range(1, options.draws + 1):
        changes = tuple(drawn(values, draw=index))
        rounds[f"draw {index}"] = [replace(each, changes=changes) for each in baselines]
    print(f"\n{'Changed':<12}", *(f"{part:>8}" for part in OUTCOME))
    for label, trials in rounds.items():
        print_counts(label, trials)

    unstable = {(trial.workload, name) for trial in by_chance for name in trial.changed_names()}
    print()
    for label, trials in rounds.items():
        for trial in trials:
            for name in trial.changed_names():
                change = f"{described(trial.baseline(), name)} -> {described(trial, name)}"
                print(f"{label}, {trial.workload.name}/{name}: {change}", flush=True)
                if not (options.no_causes or (trial.workload, name) in unstable):
                    print(f"    {cause(trial, name)}", flush=True)


if __name__ == "__main__":
    main()
