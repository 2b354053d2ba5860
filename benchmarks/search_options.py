"""Follow up real searches with random options, as they are and with a misreading forced on them.

The seeds take turns between Weave, the GCT search, ComputeFstatistic_v2 and PyFstat. Each gets a
subfolder, and one that is finished is only scored again.
"""

import argparse
import contextlib
import dataclasses
import json
import shutil
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from misreadings import MISREADINGS
from random_searches import PROGRAMS, TOPLIST, Draw, draw

import bilby_cwfu as cwfu
from bilby_cwfu.campaign.setup import resolve
from bilby_cwfu.campaign.store.folder import Store
from bilby_cwfu.campaign.store.reproduction import stored_reproductions
from bilby_cwfu.cli import BAD_CALL, main
from bilby_cwfu.inputs.settings.config import load_config

AS_IT_IS = "none"
# The star is found if a signal has at least this share of the ρ² at the star's own template.
FOUND_SHARE = 0.9
_MOST_DRAWS = 10
_TEMPLATE = "F0", "F1", "Alpha", "Delta", "asini", "period", "tp", "ecc", "argp"


@dataclass(frozen=True)
class Outcome:
    """What a run made of one toplist. `model` is the star's, or empty if the star was lost."""

    seed: int
    program: str
    misreading: str
    model: str = ""
    sources: int = 0
    is_refused: bool = False
    is_compared: bool = False
    is_warned: bool = False


def star_rho2(drawn: Draw) -> float:
    """Return the coherent ρ² at the star's own template."""
    point = {name: drawn.star[name] for name in _TEMPLATE if name in drawn.star}
    priors = cwfu.candidate_priors(**point, delta_f0=1e-6, delta_f1=0, sky_radius=0)
    likelihood = cwfu.SemiCoherentLikelihood(cwfu.SFTData("sfts/*.sft"), priors, drawn.epoch, 1)
    return 2 * likelihood.log_likelihood_ratio(point)


def follow_up(outcome: Outcome, rho2: float) -> Outcome:
    """Run the ini file in the working folder, for a star with this `rho2`."""
    with (
        Path("log").open("w") as log,
        contextlib.redirect_stdout(log),
        contextlib.redirect_stderr(log),
    ):
        status = main(["run", "run.ini"])
    if status > BAD_CALL:
        raise KeyboardInterrupt
    if status == BAD_CALL:
        return dataclasses.replace(outcome, is_refused=True)
    rows = cwfu.read_run("out", per_candidate=True)
    signals = rows[rows["verdict"] == "signal"].sort_values("rho2")
    models = signals["model"][signals["rho2"] > FOUND_SHARE * rho2]
    reproductions = stored_reproductions(Store("out").manifest)
    return dataclasses.replace(
        outcome,
        model=models.iat[-1] if len(models) else "",
        sources=signals["source"].nunique(),
        is_refused=bool((rows["status"] != "ok").all()),
        is_compared=bool(reproductions),
        is_warned=not all(each.agrees for each in reproductions),
    )


def search(program: str, seed: int, rng: np.random.Generator) -> Draw:
    """Search new data in the working folder. What the program itself refuses is drawn again."""
    for _ in range(_MOST_DRAWS):
        drawn = draw(program, rng)
        shutil.rmtree("sfts", ignore_errors=True)
        drawn.write_sfts(Path("sfts"), int(rng.integers(1, 2**31)))
        try:
            options = PROGRAMS[program](drawn, rng)
        except (subprocess.CalledProcessError, RuntimeError) as error:
            cause = getattr(error, "stderr", b"").decode().partition("XLAL Error")[2][:200] or error
            print(f"Seed {seed} is drawn again, as {program} failed: {cause}", flush=True)
            continue
        if rng.random() < 0.5:  # as when only the toplists are copied from a cluster
            Path("sky.dat").unlink(missing_ok=True)
        Path("drawn.txt").write_text(f"{program} {' '.join(options)}\n{drawn.star}\n")
        Path("run.ini").write_text(
            f"outdir = out\nsft-files = sfts/*.sft\ncandidates = {TOPLIST}\n"
            f"reference-time = {drawn.epoch}\nsampling-seed = {seed}\n"
        )
        return drawn
    raise RuntimeError(f"{program} failed on each draw.")


def run_seed(folder: Path, seed: int, misreadings: list[str]) -> list[Outcome]:
    """Return the outcomes for one search: as it is, and with each misreading that applies."""
    program = list(PROGRAMS)[seed % len(PROGRAMS)]
    rng, own = np.random.default_rng(seed), folder / "search"
    shutil.rmtree(folder, ignore_errors=True)
    own.mkdir(parents=True)
    with contextlib.chdir(own):
        drawn = search(program, seed, rng)
        rho2 = star_rho2(drawn)
    outcomes = []
    for name in AS_IT_IS, *misreadings:
        with contextlib.chdir(shutil.copytree(own, folder / name.replace(" ", "_"))):
            if name == AS_IT_IS or MISREADINGS[name](drawn, rng):
                outcomes.append(follow_up(Outcome(seed, program, name), rho2))
    return outcomes


def comparison_seconds(ini: Path) -> float:
    """Return the CPU time that the comparison adds to the planning of a run."""
    setup = resolve(load_config(ini, {}))
    setup.plan  # noqa: B018 (which the run needs anyway)
    started = time.process_time()
    setup.reproductions()
    return time.process_time() - started


def show(outcomes: pd.DataFrame) -> None:
    plain = outcomes[outcomes["misreading"] == AS_IT_IS]
    counts = {
        "searches": True,
        "found as steady": plain["model"] == "steady",
        "one source": plain["sources"] == 1,
        "compared": plain["is_compared"],
        "warned": plain["is_warned"],
    }
    print(plain[["program"]].assign(**counts).groupby("program").sum().to_string(), end="\n\n")
    forced = outcomes[outcomes["misreading"] != AS_IT_IS]
    is_lost, is_told = forced["model"] != "steady", forced["is_warned"] | forced["is_refused"]
    counts = {
        "forced": True,
        "warned": forced["is_warned"],
        "star lost or misnamed": is_lost,
        "of those, warned": is_lost & forced["is_warned"],
        "refused or failed": is_lost & is_told & ~forced["is_warned"],
        "silent": is_lost & ~is_told,
    }
    if len(forced):
        print(forced[["misreading"]].assign(**counts).groupby("misreading").sum().to_string())
    is_wrong = (plain["model"] != "steady") | plain["is_warned"] | (plain["sources"] != 1)
    if len(wrong := pd.concat([plain[is_wrong], forced[is_lost & ~is_told]])):
        print(f"\nWhat went wrong:\n{wrong.to_string(index=False)}")


def run() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs=2, default=[1000, 1048], help="first and end")
    parser.add_argument("--misreadings", nargs="*", choices=MISREADINGS, default=[*MISREADINGS])
    parser.add_argument(
        "--time", type=Path, nargs="*", default=[], help="further ini files to time"
    )
    options = parser.parse_args()
    outcomes, inis = [], []
    for seed in range(*options.seeds):
        folder = options.folder.absolute() / str(seed)
        if not (saved := folder / "outcomes.json").exists():
            found = run_seed(folder, seed, options.misreadings)
            saved.write_text(json.dumps([dataclasses.asdict(each) for each in found]))
        outcomes += json.loads(saved.read_text())
        inis.append(folder / "search" / "run.ini")
    show(pd.DataFrame(outcomes))
    print(f"\nThe comparison took at most {max(map(comparison_seconds, inis)):.2f} s.")
    for ini in options.time:
        print(f"For {ini}, it took {comparison_seconds(ini):.2f} s.")


if __name__ == "__main__":
    run()
