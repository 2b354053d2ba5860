"""Small simulated data sets, and ways to follow them up."""

import os
import subprocess
import sys
from pathlib import Path

import lalpulsar
import numpy as np
import pandas as pd

import bilby_cwfu as cwfu
from bilby_cwfu import sky
from bilby_cwfu.campaign.setup import resolve
from bilby_cwfu.campaign.store.folder import Store
from bilby_cwfu.campaign.store.journal import append_records, read_records
from bilby_cwfu.campaign.store.ledger import CHECKS
from bilby_cwfu.data.ephemeris import ephemeris_files
from bilby_cwfu.data.simulate import Observation, simulate_sfts
from bilby_cwfu.followup.settings import FollowUpSettings, stage_settings
from bilby_cwfu.followup.stages.handover import best_point
from bilby_cwfu.followup.stages.loop import run_stages
from bilby_cwfu.followup.stages.stage import StageSetup
from bilby_cwfu.followup.stages.start import begin
from bilby_cwfu.inputs.candidates import read_candidates
from bilby_cwfu.inputs.settings.config import Config, load_config
from bilby_cwfu.population.recovery import is_recovered
from bilby_cwfu.sampling.effort import QUICK

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared" / "data"
COMMAND = [sys.executable, "-m", "bilby_cwfu"]

# A test that passes only for one seed hides a fault, in the code or in the test's statistics.
SAMPLING_SEED = int(os.environ.get("BILBY_CWFU_TEST_SEED", "1"))
_SEEDS_APART = 1000  # more than any test's own seeds of the noise

START, SPAN, SQRT_PSD = 1238166018, 30 * 86400, 5e-24
TREF = START + SPAN // 2
NSEGS = (8, 3, 1)
REGION = {"delta_f0": 5e-5, "delta_f1": 1.2e-11, "sky_radius": 0.0134}
SEED = {"F0": 100.02, "F1": -1e-10, "Alpha": 1.0, "Delta": 1.0}
POINT = {"F0": 100.02002, "F1": -1.03e-10, "Alpha": 1.004, "Delta": 0.997}
AMPLITUDE = {"h0": 1.6e-25, "cosi": 0.6, "psi": 0.3, "phi": 1.0}
SIGNAL = POINT | AMPLITUDE
ORBIT = {"asini": 1.5, "period": 432_000.0, "ecc": 0.2, "tp": TREF + 50_000.0, "argp": 2.0}
ORBIT_REGION = {
    "delta_asini": 1e-3, "delta_period": 20.0, "delta_ecc": 1e-3, "delta_tp": 250.0,
    "delta_argp": 3e-3,
}  # fmt: skip


def noise_seed(own=1):
    """Return the seed for a test's `own` realisation of the noise. It changes with the switch."""
    return own + _SEEDS_APART * (SAMPLING_SEED - 1)


def region(seed=SEED, shrink=1, **changes):
    widths = {key: width / shrink for key, width in REGION.items()}
    return cwfu.candidate_priors(**({key: seed[key] for key in SEED} | widths | changes))


def follow(data, priors, nsegs=NSEGS, **kwargs):
    return cwfu.follow_up(data, priors, TREF, nsegs, **({"sampling_seed": SAMPLING_SEED} | kwargs))


def stages_of(data, priors, nsegs=NSEGS, effort=QUICK, known=None, **settings):
    """Return the stages as a run makes them, without a look beyond the region or other models."""
    follow_settings = FollowUpSettings(
        TREF, *stage_settings(nsegs, None), sampling_seed=SAMPLING_SEED, **settings
    )
    return list(
        run_stages(StageSetup.first(begin(data, priors, follow_settings, "test")), effort, known)
    )


def recovered(data, result, signal, time=TREF):
    nsegs = result.meta_data["likelihood"]["nsegs"]
    true = 2 * cwfu.SemiCoherentLikelihood(data, result.priors, time, nsegs).log_likelihood_ratio(
        signal
    )
    return is_recovered(true, best_point(result)[1])


def gappy_times(seed, span=SPAN, tsft=1800):
    """Start times in stretches of some hours, which line up with no common grid."""
    rng, times, now = np.random.default_rng(seed), [], START + 37 * seed
    while now < START + span:
        end = min(now + int(rng.exponential(12 * 3600)), START + span)
        times += range(now, end - tsft + 1, tsft)
        now = end + int(rng.exponential(4 * 3600))
    return times


def simulate(
    folder,
    signals=(),
    band=(99.9, 100.15),
    tsft=1800,
    span=SPAN,
    times=None,
    noise=None,
    seed=1,
    lines=(),
    is_pinned=False,
):
    """Write SFTs, and return their pattern. Pinned noise ignores the seed switch."""
    noise = noise or dict.fromkeys(times or ("H1", "L1"), SQRT_PSD)
    times = times or {name: gappy_times(k, span, tsft) for k, name in enumerate(noise)}
    observation = Observation(times, noise, band, tsft)
    seed = seed if is_pinned else noise_seed(seed)
    simulate_sfts(Path(folder), observation, signals, TREF, seed, lines)
    return str(Path(folder) / "*.sft")


def altered(pattern, folder, change):
    """Copy SFTs, after `change(detector, sft)` on each. Return the copies' pattern."""
    folder.mkdir(exist_ok=True)
    loaded = lalpulsar.LoadMultiSFTs(lalpulsar.SFTdataFind(pattern, None), -1, -1)
    for vector in loaded.data:
        name = vector.data[0].name[:2]
        for sft in vector.data:
            change(name, sft)
        lalpulsar.WriteSFTVector2NamedFile(
            vector, str(folder / f"{name}.sft"), "rectangular", 0, ""
        )
    return str(folder / "*.sft")


def ecliptic(longitude, latitude):
    x, y = np.cos(latitude) * np.array([np.cos(longitude), np.sin(longitude)])
    alpha, delta = sky.equatorial(np.array([x, y, np.sin(latitude)]))
    return {"Alpha": float(alpha), "Delta": float(delta)}


def draws(priors, count, seed=0):
    unit = np.random.default_rng(seed).random((len(priors), count))
    return dict(zip(priors, priors.rescale(list(priors), unit), strict=True))


def lalsuite(program, *arguments, ephemerides=("--ephemEarth", "--ephemSun")):
    """Run one of LALSuite's programs."""
    files = [f"{flag}={path}" for flag, path in zip(ephemerides, ephemeris_files(), strict=False)]
    path = Path(sys.executable).with_name(f"lalpulsar_{program}")
    subprocess.run([path, *map(str, arguments), *files], check=True, capture_output=True)


def noise_seeds(count):
    rng = np.random.default_rng(5)
    return {
        f"noise{k}": {
            "F0": rng.uniform(99.96, 100.0),
            "F1": -1e-10,
            **ecliptic(*rng.uniform(-1.2, 1.2, 2)),
        }
        for k in range(count)
    }


def write_run(folder, sfts, seeds=None, **keys):
    """Write candidates.csv and run.ini, and return the latter's path as text."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    table = pd.DataFrame.from_dict({"signal": SEED} if seeds is None else seeds, "index")
    table.to_csv(folder / "candidates.csv", index_label="name")
    settings = {
        "outdir": "out", "sft_files": sfts, "candidates": "candidates.csv", "reference_time": TREF,
        **REGION, "nsegs": list(NSEGS), "sampling_seed": SAMPLING_SEED, **keys,
    }  # fmt: skip
    lines = [f"{key.replace('_', '-')} = {value}\n" for key, value in settings.items()]
    (folder / "run.ini").write_text("".join(lines))
    return str(folder / "run.ini")


def write_unsized(sfts, candidates, **keys):
    """Write planned.ini with no half-widths, for a pattern of candidate files or for a table."""
    if isinstance(candidates, pd.DataFrame):
        candidates.to_csv(candidates := "rows.csv", index=False)
    settings = {
        "outdir": "out",
        "sft_files": sfts,
        "candidates": candidates,
        "reference_time": TREF,
    }
    settings |= {"sampling_seed": SAMPLING_SEED} | keys
    Path("planned.ini").write_text("".join(f"{key} = {value}\n" for key, value in settings.items()))
    return "planned.ini"


def planned(sfts, candidates, **keys):
    return resolve(load_config(Path(write_unsized(sfts, candidates, **keys)), {}))


def read(*paths, **keys):
    files = tuple(map(str, paths))
    return read_candidates(
        Config(sft_files=(), reference_time=TREF, candidates=files, **(REGION | keys))
    ).table


def read_written(content, name="candidates.csv", **keys):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read(name, **keys)


def summary(outdir):
    """Return summary.csv as text cells, without the one column that may differ between runs."""
    return pd.read_csv(Path(outdir) / "summary.csv", dtype=str, keep_default_na=False).drop(
        columns="seconds"
    )


def remove_checks(outdir):
    """Leave the first shard's records as they were before workers made any checks."""
    journal = Store(outdir).journal(0)
    records = list(read_records(journal, with_mixtures=True))
    for record in records:
        record.details.pop(CHECKS, None)
    journal.unlink()
    append_records(journal, records)


def last_rows(outdir):
    return cwfu.read_run(outdir).groupby("name").tail(1).set_index("name")


def two_f_by_lalsuite(sfts, point, *more):
    """Return the coherent 2F of lalpulsar_ComputeFstatistic_v2 at one template."""
    names = {"F0": "Freq", "F1": "f1dot", "F2": "f2dot", "Alpha": "Alpha", "Delta": "Delta"}
    names |= {"asini": "orbitasini", "period": "orbitPeriod", "ecc": "orbitEcc"}
    names |= {"tp": "orbitTp", "argp": "orbitArgp"}
    flags = [f"--{flag}={point[key]!r}" for key, flag in names.items() if key in point]
    flags += [f"--DataFiles={sfts}", f"--refTime={TREF}", "--outputFstat=one.txt", *more]
    lalsuite("ComputeFstatistic_v2", *flags)
    return np.loadtxt("one.txt", comments="%")[6]
