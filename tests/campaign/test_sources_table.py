"""What a run writes of its sources: the table, the ephemerides and their pages."""

import re
from copy import copy
from pathlib import Path

import lalpulsar
import numpy as np
import pandas as pd
import pytest
from helpers import (
    AMPLITUDE,
    ORBIT,
    ORBIT_REGION,
    POINT,
    REGION,
    SEED,
    SIGNAL,
    TREF,
    last_rows,
    read,
    remove_checks,
    simulate,
    two_f_by_lalsuite,
    write_run,
)

import bilby_cwfu as cwfu
from bilby_cwfu import sky
from bilby_cwfu.campaign.store.par_file import par_text
from bilby_cwfu.campaign.store.sources import note_on
from bilby_cwfu.cli import main
from bilby_cwfu.followup import follow as following
from bilby_cwfu.followup.posterior.estimates import estimates
from bilby_cwfu.parameters import AMPLITUDES, ISOLATED

GLITCH = {"tglitch": TREF - 2e5, "delta_F0": 2e-6, "delta_F1": 0.0, "delta_phi": 0.0}
CIRCULAR = ORBIT | {"ecc": 0.0, "argp": 0.0}
STARS = {"isolated": {}, "eccentric": ORBIT, "circular": CIRCULAR, "glitch": GLITCH}


def sources(outdir):
    return pd.read_csv(Path(outdir) / "sources.csv", index_col="source")


@pytest.fixture(scope="module", params=STARS)
def star(request, tmp_path_factory):
    """A run's folder, its SFTs, and the true parameters of its one source."""
    folder, more = tmp_path_factory.mktemp("star"), STARS[request.param]
    sfts, keys, seed = simulate(folder, [SIGNAL | more]), {}, SEED
    if "asini" in more:
        seed, keys = POINT | more, {key: width / 10 for key, width in REGION.items()} | ORBIT_REGION
        keys |= {} if more["ecc"] else {"delta_ecc": 0, "delta_argp": 0}
    assert main(["run", write_run(folder, sfts, {"star": seed}, nsegs=8, **keys)]) == 0
    return folder / "out", sfts, POINT | more | AMPLITUDE


def test_the_intervals_are_near_the_truth(star):
    out, _, truth = star
    row = sources(out).loc["star"]
    assert (row["candidates"], row["modes"], pd.isna(row["note"])) == (1, 1, True)
    for name in truth.keys() - {"phi"}:
        assert abs(row[name] - truth[name]) <= 1.2 * (row[f"{name}_high"] - row[f"{name}_low"]), (
            name
        )
    assert [row["ra"] * 15, row["dec"]] == pytest.approx(np.degrees([row["Alpha"], row["Delta"]]))
    # The usual scalings, h0 = 1.06e-26 for ε = 1e-6 at 100 Hz and 1 kpc, and the spin-down limit.
    assert row["ellipticity"] == pytest.approx(1e-6 * row["h0"] / 1.057e-26, rel=0.01)
    limit = 8.06e-19 * np.sqrt(-row["F1"] / row["F0"])
    assert row["spin_down_distance"] == pytest.approx(limit / row["h0"], rel=0.03)


def test_we_read_the_ephemeris_as_the_best_point(star, caplog):
    out, _, truth = star
    best, row = last_rows(out).loc["star"], read(out / "sources/star.par").iloc[0]
    assert (row["name"], row["epoch"]) == ("star", pytest.approx(TREF, abs=1e-5))
    for name in truth.keys() & {*ISOLATED, *ORBIT}:
        assert row.get(name, 0) == pytest.approx(best[name], 1e-14, 1e-10 * (name != "F1")), name
    assert ("glitches are not read, but found anew" in caplog.text) == ("tglitch" in truth)


def test_lalsuite_finds_the_sources_rho2_at_the_ephemeris(star):
    out, sfts, truth = star
    par, best = lalpulsar.ReadTEMPOParFile(str(out / "sources/star.par")), last_rows(out).iloc[0]

    def value(key):
        return lalpulsar.PulsarGetREAL8ParamOrZero(par, key)

    def values(key):
        return lalpulsar.PulsarGetREAL8VectorParam(par, key).data.tolist()

    assert value("PEPOCH") == pytest.approx(TREF, abs=2e-3)
    if "tglitch" in truth:  # which its F-statistic has no argument for
        assert values("GLEP")[0] == pytest.approx(best["tglitch"], abs=2e-3)
        assert 2 * values("GLF0")[0] == pytest.approx(best["delta_F0"], abs=0)
        assert 4 * np.pi * values("GLPH")[0] == pytest.approx(best["delta_phi"])
        return
    point = {f"F{order}": 2 * spin for order, spin in enumerate(values("F"))}
    point |= {"Alpha": value("RAJ"), "Delta": value("DECJ")}
    if "asini" in truth:
        point |= {"asini": value("A1"), "period": value("PB"), "tp": value("T0") or value("TASC")}
        point |= {"ecc": value("ECC"), "argp": value("OM")}
    assert two_f_by_lalsuite(sfts, point) - 4 == pytest.approx(best["rho2"], rel=0.005)


def test_pint_reads_the_ephemeris_and_its_errors(star):
    out, _, truth = star
    model = pytest.importorskip("pint.models").get_model(out / "sources/star.par")
    best, posterior = last_rows(out).iloc[0], cwfu.read_results(out, "star")[-1].posterior
    pairs = {"F0": (model.F0, "Hz", 2), "Alpha": (model.RAJ, "rad", 1)}
    pairs["Delta"] = model.DECJ, "rad", 1
    if "asini" in truth:
        pairs |= {"period": (model.PB, "s", 1), "asini": (model.A1, "lsec", 1)}
    if "tglitch" in truth:
        pairs["delta_F0"] = model.GLF0_1, "Hz", 2
    for name, (theirs, unit, factor) in pairs.items():
        assert factor * float(theirs.quantity.to_value(unit)) == pytest.approx(best[name], 1e-9, 0)
        error = factor * float(theirs.uncertainty.to_value(unit))
        assert error == pytest.approx(posterior[name].std(), rel=0.02, abs=0), name


def test_a_source_has_one_row_and_one_page_and_names_itself_later(sfts):
    ini = write_run(".", sfts, {"=a": SEED, "b": SEED | {"F0": SEED["F0"] + 1e-5}})
    assert main(["run", ini]) == main(["report", "out", "--figures", "0"]) == 0
    ((name, row),) = sources("out").iterrows()
    (page,), (par,) = Path("out/report/candidates").iterdir(), Path("out/sources").iterdir()
    assert (name, row["candidates"]) in (("'=a", 2), ("b", 2))
    assert 'id="others"' in page.read_text()
    assert "&lt; 0.001" in page.read_text()
    Path("out/sources/mine.par").write_text("PSRJ mine\n")
    Path("star.par").write_text(re.sub("PSRJ.*", "PSRJ J0350+5707", par.read_text()))
    assert main(["verdicts", ini, "--known-sources", "star.par"]) == 0
    assert sources("out")["known"].to_dict() == {"J0350+5707": True}
    assert {path.stem for path in Path("out/sources").iterdir()} == {"J0350+5707", "mine"}


def test_no_interval_reaches_across_the_two_hemispheres(results):
    mirrored, table = copy(results[-1]), results[-1].posterior.copy()
    rows, whole = table.index[::3], estimates(results[-1])
    vectors = sky.direction(table["Alpha"][rows], table["Delta"][rows]) * [1, 1, -1]
    table.loc[rows, ["Alpha", "Delta"]] = np.column_stack(sky.equatorial(vectors))
    mirrored.posterior = table
    found, row = estimates(mirrored), POINT | {"source": "s", "model": "steady", "reason": ""}
    assert [mode["share"] for mode in found["modes"]] == pytest.approx([2 / 3, 1 / 3], abs=0.01)
    assert found["intervals"]["Delta"] == pytest.approx(whole["intervals"]["Delta"], abs=1e-3)
    assert found["sky_area"] == pytest.approx(2 * whole["sky_area"], rel=0.25)
    assert "in the other ecliptic hemisphere" in note_on(row, found)
    assert "Another solution has 33%" in par_text(row | {"rho2": 1.0}, found, TREF)


def test_a_runs_priors_on_the_amplitudes_are_used(sfts):
    ini = write_run(".", sfts, prior_dict="{cosi: Gaussian(mu=0.6, sigma=0.01), psi: 0.3}")
    assert main(["run", ini]) == 0
    row = sources("out").iloc[0]
    assert row["cosi_high"] - row["cosi_low"] == pytest.approx(0.033, rel=0.2)
    assert row["psi_low"] == row["psi_high"] == 0.3
    kept = cwfu.read_results("out", "signal")[-1].meta_data["amplitude_priors"]
    assert (kept["h0"], kept["cosi"][:15]) == ("default", "Gaussian(mu=0.6")
    assert main(["run", ini, "--outdir", "other", "--nsegs", "[8, 3]"]) == 2


def test_a_run_without_sources_has_an_empty_table(sfts):
    assert main(["run", write_run(".", sfts, {"noise": SEED | {"F0": 100.05}})]) == 0
    assert sources("out").empty
    assert {"h0_low", "sky_area"} <= set(sources("out"))


def test_a_fault_in_the_amplitudes_loses_no_signal(sfts, monkeypatch, caplog):
    monkeypatch.setattr(following, "add_amplitudes", lambda *_: 1 / 0)
    assert main(["run", write_run(".", sfts)]) == 0
    assert "signal has no amplitudes: ZeroDivisionError" in caplog.text
    assert sources("out")["h0"].notna().all()  # from the merge


def test_an_older_run_folders_report_says_how_to_get_them(sfts):
    ini = write_run(".", sfts, scheduler="slurm", save_results="none")
    assert main(["submit", ini, "--dry-run"]) == 0
    assert main(["shard", "out", "0"]) == 0
    remove_checks("out")
    assert main(["report", "out", "--figures", "0"]) == 0
    page = Path("out/report/candidates/signal.html")
    assert "<code>bilby_cwfu merge</code> adds them" in page.read_text()
    assert main(["merge", "out"]) == main(["report", "out", "--figures", "0"]) == 0
    assert 'id="parameters"' in page.read_text()
    assert sources("out")[list(AMPLITUDES)].notna().all(axis=None)


def test_pint_reads_an_ephemeris_with_f3_and_no_f2():
    row = SEED | {"F3": 2e-27, "source": "star", "model": "steady", "rho2": 100.0}
    found = {
        "errors": {"F0": 1e-8, "F3": 1e-28},
        "span": [TREF - 1e6, TREF + 1e6],
        "intervals": dict.fromkeys(AMPLITUDES, (0.2, 0.1, 0.3)),
        "modes": [],
    }
    Path("star.par").write_text(par_text(row, found, TREF))
    model = pytest.importorskip("pint.models").get_model("star.par")
    assert (model.F2.value, model.F2.frozen) == (0, True)
    assert float(model.F3.value) == pytest.approx(1e-27, rel=1e-12, abs=0)
