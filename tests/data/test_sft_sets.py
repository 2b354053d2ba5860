"""SFTs that are not the textbook kind, made by LALSuite's programs."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    AMPLITUDE,
    ORBIT,
    POINT,
    SAMPLING_SEED,
    SEED,
    SIGNAL,
    SQRT_PSD,
    TREF,
    altered,
    draws,
    follow,
    lalsuite,
    last_rows,
    noise_seed,
    region,
    simulate,
    two_f_by_lalsuite,
    write_run,
)

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main
from bilby_cwfu.data.notch import Notch
from bilby_cwfu.data.signal import checked_signal
from bilby_cwfu.likelihood import statistic_of
from bilby_cwfu.sampling.stage import run_stage

HANN = ["--SFTWindowType=hann"]
TUKEY = ["--SFTWindowType=tukey", "--SFTWindowParam=0.5"]
LOUD = SIGNAL | {"h0": 1.5e-24}
DAYS = 8


def make(folder, *flags, signal=None, band=(99.9, 100.15), start=TREF - DAYS * 43200, seed=3):
    Path(folder).mkdir(exist_ok=True)
    if signal:
        keys = {"F0": "Freq", "F1": "f1dot", "phi": "phi0"}
        source = ";".join(f"{keys.get(key, key)}={value}" for key, value in signal.items())
        flags += (f"--injectionSources={{{source};refTime={TREF}}}",)
    lalsuite(
        "Makefakedata_v5", f"--outSFTdir={folder}", "--IFOs=H1,L1",
        f"--randSeed={noise_seed(seed)}",
        f"--sqrtSX={SQRT_PSD},{SQRT_PSD}", f"--startTime={start}", f"--duration={DAYS * 86400}",
        f"--fmin={band[0]}", f"--Band={band[1] - band[0]}", *flags,
    )  # fmt: skip
    return str(Path(folder).absolute() / "*.sft")


def likelihood_of(files, priors=None, nsegs=4, engine="fast"):
    data = files if isinstance(files, cwfu.SFTData) else cwfu.SFTData(files)
    return cwfu.SemiCoherentLikelihood(data, priors or region(), TREF, nsegs, engine)


def values(files, priors=None, **kwargs):
    priors = priors or region()
    return likelihood_of(files, priors, **kwargs).log_likelihood_ratios(draws(priors, 8))


@pytest.mark.parametrize(
    "flags", [[*HANN, "--SFToverlap=900"], [*TUKEY, "--SFToverlap=900"], ["--SFToverlap=1200"]]
)
def test_overlapping_sfts_count_their_noise_once(flags, caplog):
    data = cwfu.SFTData(make("sfts", *flags))
    wide = region(delta_f0=0.01, delta_f1=0, sky_radius=0)
    powers = likelihood_of(data, wide, 1).log_likelihood_ratios(draws(wide, 4000))
    assert 4 + 2 * powers.mean() == pytest.approx(4, abs=0.25)
    assert values(data) == pytest.approx(values(data, engine="pyfstat"), abs=0.05)
    (message,) = caplog.messages
    assert re.search(rf"overlap in time.* {DAYS * 48} of \d+ in H1", message)


def test_an_overlap_of_a_second_costs_no_sfts(caplog):
    starts = statistic_of(likelihood_of(make("sfts", "--SFToverlap=1"))).band.geometry.start
    assert (np.diff(np.unique(starts)).max(), caplog.messages) == (1799, [])


@pytest.mark.parametrize("window", [HANN, TUKEY])
def test_an_added_signal_has_the_window(window):
    theirs = likelihood_of(make("with", *window, signal=LOUD)).log_likelihood_ratio(POINT)
    added = cwfu.SFTData(make("without", *window)).with_signal(LOUD, TREF)
    for engine in "fast", "pyfstat":
        ours = likelihood_of(added, engine=engine).log_likelihood_ratio(POINT)
        assert ours == pytest.approx(theirs, rel=0.01)


def test_h0_and_the_power_expected_in_other_data_allow_for_the_window():
    signal = SIGNAL | {"h0": 8e-25, "cosi": 0.1}
    later = make("later", signal=signal, start=TREF + DAYS * 43200, seed=4)
    files = make("hann", *HANN, signal=signal)
    assert main(["run", write_run(".", files, nsegs=[4, 1], confirm_sft_files=later)]) == 0
    row = last_rows("out").loc["signal"]
    assert row["h0"] == pytest.approx(signal["h0"], rel=0.08, abs=0)
    drawn = cwfu.read_results("out", row.name)[-1].posterior["h0"]
    assert drawn.median() == pytest.approx(signal["h0"], rel=0.08, abs=0)
    assert row["rho2_expected"] == pytest.approx(row["rho2_new"], rel=0.15)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"F4": 1e-30}, "has F4"),
        ({"tref": TREF - 2e6}, "has tref"),
        ({"orbitasini": 1.5}, "write it as asini"),
        ({"f2": 1e-20}, "write it as F2"),
        ({"transientTau": 86400}, "has transientTau"),
        ({"cosi": 3.0}, "cosi = 3"),
        ({"h0": -1e-25}, "h0 = "),
        ({"F0": -100.0}, "F0 = "),
        ({"Alpha": 57.5}, "Alpha = 57.5; give radians"),
        ({"Delta": 2.0}, "Delta = 2; give radians"),
        ({"period": 432_000, "tp": TREF}, "no asini"),
        (ORBIT | {"period": 5.0}, "orbit is impossible"),
        (ORBIT | {"tp": 58_000}, "give a GPS time"),
        (ORBIT | {"argp": 114.0}, "argp = 114"),
    ],
)
def test_a_signal_with_unknown_keys_or_impossible_values_is_refused(data, change, cause):
    with pytest.raises(cwfu.InputError, match=cause):
        data.with_signal(SIGNAL | change, TREF)


def test_a_signal_may_be_a_row_of_a_posterior(data, results):
    row = dict(results[-1].posterior.iloc[0]) | AMPLITUDE
    plain = {key: row[key] for key in SIGNAL}
    assert data.with_signal(row | {"F3": 0, "tref": TREF}, TREF).digest == (
        data.with_signal(plain, TREF).digest
    )
    drawn = dict(results[-1].posterior.iloc[0])
    assert checked_signal(drawn, TREF)["phi"] == drawn["phi0"]


def repeated(every):
    kept = {}

    def change(detector, sft):
        count = kept[detector, "count"] = kept.get((detector, "count"), -1) + 1
        if count % every == 0:
            kept[detector] = sft.data.data.copy()
        sft.data.data[:] = kept[detector]

    return change


def twinned():
    kept = {}

    def change(detector, sft):
        sft.data.data[:] = kept.setdefault(sft.epoch.gpsSeconds, sft.data.data.copy())

    return change


def scaled(bins, factor):
    def change(detector, sft):
        sft.data.data[bins] *= factor

    return change


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda: repeated(2), "successive SFTs share data"),
        (twinned, "two detectors have the same noise"),
        (lambda: scaled(slice(180, 250, 6), 4), "lines"),
        (lambda: scaled(215, 30), "lines"),
        (lambda: scaled(slice(200, 232), 0.6), "cleaned or filtered"),
        (lambda: scaled(slice(200, 232), 1.25), "a bump in the spectrum"),
    ],
)
def test_noise_that_is_not_as_assumed_is_reported_once_with_its_cause(
    tmp_path, caplog, change, cause
):
    data = cwfu.SFTData(altered(make("sound"), tmp_path / "faulty", change()))
    for nsegs in 4, 1:
        likelihood_of(data, nsegs=nsegs)
    (message,) = caplog.messages
    assert re.match(rf"From 100.00\d to 100.03\d Hz, 2F is not distributed.*{cause}", message)


def test_a_window_that_the_header_does_not_state_is_reported(tmp_path, caplog):
    likelihood_of(altered(make("hann", *HANN), tmp_path / "unstated", lambda *_: None))
    (message,) = caplog.messages
    assert "headers state a rectangular window" in message


def test_sound_noise_is_not_reported(sfts, binary_sfts, caplog):
    short = simulate("short", [LOUD], band=(99.5, 100.5), tsft=180, span=4 * 86400)
    for files in sfts, binary_sfts, short, make("hann", *HANN), make("tukey", *TUKEY, signal=LOUD):
        for detectors in None, "L1":
            data = cwfu.SFTData(files, detectors)
            for frequency in np.linspace(99.96, 100.09, 7):
                likelihood_of(data, region(F0=frequency), 1)
    assert caplog.messages == []


def test_real_noise_around_a_loud_signal_is_not_reported(shared, caplog):
    priors = region({"F0": 108.857159, "F1": 0, "Alpha": 3.113, "Delta": -0.5836})
    cwfu.SemiCoherentLikelihood(cwfu.SFTData(shared / "o1-pulsar3/*.sft"), priors, 1131700000, 1)
    assert caplog.messages == []


def test_lalsuites_patterns(sfts, tmp_path, monkeypatch):
    h1, l1 = sorted(Path(sfts).parent.glob("*.sft"))
    Path("near.sft").symlink_to(l1)
    Path("files.txt").write_text(f"# two detectors\r\nfile://localhost{h1}\r\n\r\nnear.sft\r\n")
    assert np.array_equal(values("list:files.txt"), values(sfts))
    assert cwfu.SFTData(h1.with_name("[^L]*.sft")).detectors == ("H1",)
    ini = write_run("elsewhere", "list:../files.txt", nsegs=[8])
    assert main(["submit", ini, "--scheduler=slurm", "--dry-run"]) == 0
    monkeypatch.chdir(h1.parent)
    assert main(["shard", str(tmp_path / "elsewhere/out"), "0"]) == 0
    assert cwfu.read_run(tmp_path / "elsewhere/out")["twoF_L1"].iat[0] > 100
    (tmp_path / "near.sft").unlink()
    with pytest.raises(cwfu.InputError, match=r"files.txt, line 4: there is no file near.sft"):
        cwfu.SFTData(f"list:{tmp_path}/files.txt")


@pytest.mark.parametrize("wing", [0.01, 0.11], ids=["stitched", "one file"])
def test_bands_with_overlapping_wings_are_the_same_data(wing):
    whole = make("whole", signal=SIGNAL, band=(99.7, 100.4))
    Path("split").mkdir()
    for path in Path("whole").iterdir():
        flags = "-fs", 99.88, "-fe", 100.12, "-fb", 0.12, "-fx", wing, "-n", "split", "--", path
        lalsuite("splitSFTs", *flags, ephemerides=())
    ahead = cwfu.SFTData("split/*.sft")
    ahead.expect(99.9, 100.15)
    for engine in "fast", "pyfstat":
        assert np.array_equal(values(ahead, engine=engine), values(whole, engine=engine))


def test_each_band_may_have_its_own_sft_length(capsys):
    high = SIGNAL | {"F0": 100.42002, "h0": 4e-25}
    low = make("low", signal=SIGNAL | {"h0": 4e-25}, band=(99.9, 100.25))
    both = f"{low};{make('high', '--Tsft=900', signal=high, band=(100.2, 100.6))}"
    assert np.array_equal(values(both), values(low))
    assert np.array_equal(values(both, region(high)), values("high/*.sft", region(high)))
    seeds = {"low": SEED, "high": SEED | {"F0": 100.42}}
    ini = write_run(".", both, seeds, nsegs=[4, 1], n_injections=2, injection_depth=10)
    assert [main([command, ini]) for command in ("check", "run", "inject")] == [0, 0, 0]
    assert last_rows("out")["verdict"].tolist() == ["signal"] * 2


def test_a_listed_segment_has_the_sfts_that_lalsuite_gives_it(sfts, data):
    geometry = statistic_of(likelihood_of(data)).band.geometry
    late = geometry.start[(geometry.start - geometry.epoch) % 1800 > 1000]
    edges = late[[0, len(late) // 2, -1]].tolist()
    cut = [(edges[0], edges[1] + 1), (edges[1] + 1, edges[2] - 1500)]
    theirs = [
        two_f_by_lalsuite(sfts, POINT, f"--minStartTime={start}", f"--maxStartTime={end}")
        for start, end in cut
    ]
    counts = [((geometry.start >= start) & (geometry.start < end)).sum() for start, end in cut]
    for engine in "fast", "pyfstat":
        likelihood = likelihood_of(data, nsegs=cut, engine=engine)
        assert statistic_of(likelihood).segments.counts.tolist() == counts
        assert 2 * likelihood.log_likelihood_ratio(POINT) + 8 == pytest.approx(
            sum(theirs), rel=5e-3
        )


@pytest.mark.parametrize(
    "changes", [{"F0": 200.0}, {"F0": 31.0, "F1": -2e-8}, {"F0": 150.0, **ORBIT}]
)
def test_the_band_that_a_refusal_asks_for_is_enough(changes):
    priors = region(**changes)
    with pytest.raises(cwfu.InputError, match="too narrow") as refusal:
        likelihood_of(make("narrow"), priors)
    band = map(float, re.search(r"([\d.]+) to ([\d.]+) Hz is needed", str(refusal.value)).groups())
    assert len(follow(cwfu.SFTData(make("asked", band=tuple(band))), priors, (4, 1))) == 2


def test_the_sft_length_that_a_refusal_asks_for_is_enough():
    priors = region(F0=2000.0, **ORBIT | {"period": 1e5})
    with pytest.raises(cwfu.InputError, match="too long") as refusal:
        likelihood_of(simulate("long", band=(1998, 2002), tsft=7200, span=86400), priors)
    tsft = int(re.search(r"at most (\d+) s", str(refusal.value))[1])
    assert likelihood_of(simulate("short", band=(1998, 2002), tsft=tsft, span=86400), priors, 1)


@pytest.mark.parametrize(("tsft", "warnings"), [(1800, 1), (240, 0)])
def test_long_sfts_are_reported_if_they_bias_asini_by_more_than_its_error(caplog, tsft, warnings):
    orbit = {"asini": 0.5, "period": 150_000.0, "tp": float(TREF)}
    noise = make("noise", f"--Tsft={tsft}", band=(99.6, 100.4))
    data = cwfu.SFTData(noise).with_signal(SIGNAL | orbit | {"h0": 2e-24}, TREF)
    priors = region(POINT, delta_f0=1e-6, delta_f1=0, sky_radius=0, **orbit, delta_asini=2e-3)
    plain = cwfu.SemiCoherentLikelihood(data, priors, TREF, 1)
    asini = run_stage(plain, priors, "cwfu", sampling_seed=SAMPLING_SEED).posterior["asini"]
    assert sum("make asini too small by about" in each for each in caplog.messages) == warnings
    assert (0.5 - asini.mean() > 3 * asini.std()) == bool(warnings)


def test_an_edit_also_acts_on_signals_and_notches_that_are_added_later(data):
    notch, cover = Notch("H1", 0, 2**31, 100.02, 0, np.empty((0, 1))), (100.01, 100.03)
    edited = data.edited(lambda band: replace(band, bins=-band.bins), "negated")
    for change in lambda of: of.with_signal(SIGNAL, TREF), lambda of: of.notched([notch]):
        expected = change(data).band(cover).bins
        assert not np.array_equal(expected, data.band(cover).bins)
        assert np.array_equal(change(edited).band(cover).bins, -expected)
    with pytest.raises(cwfu.InputError, match="cannot be joined"):
        data.joined(edited)
