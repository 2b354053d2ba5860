"""SFT files as they come, sound and faulty."""

import shutil
from pathlib import Path

import lalpulsar
import numpy as np
import pytest
from helpers import (
    POINT,
    SQRT_PSD,
    START,
    TREF,
    altered,
    draws,
    gappy_times,
    lalsuite,
    region,
    simulate,
)

import bilby_cwfu as cwfu


def values(files, nsegs=4, engine="fast", priors=None, **kwargs):
    priors = priors or region()
    likelihood = cwfu.SemiCoherentLikelihood(
        cwfu.SFTData(files, **kwargs), priors, TREF, nsegs, engine
    )
    return likelihood.log_likelihood_ratios(draws(priors, 8))


def file_of(sfts, detector):
    return Path(sfts).with_name(f"{detector}.sft")


def test_patterns_lists_and_repeats_are_the_same_data(sfts):
    h1, l1 = file_of(sfts, "H1"), file_of(sfts, "L1")
    for files in ([l1, h1], f"{h1};{l1}", [sfts, h1]):
        assert np.array_equal(values(files), values(sfts))


def test_detectors_select_files(sfts):
    assert np.array_equal(values(sfts, detectors="L1"), values(file_of(sfts, "L1")))
    with pytest.raises(cwfu.InputError, match="no SFTs of V1"):
        cwfu.SFTData(sfts, ["H1", "V1"])


def test_files_split_by_frequency_and_by_time_are_the_same_data(sfts, tmp_path):
    whole, parts = file_of(sfts, "H1"), tmp_path / "odd [folder] name"
    parts.mkdir()
    whole = Path(shutil.copy(whole, tmp_path / standard_name(gappy_times(0))))
    lalsuite(
        "splitSFTs",
        "-fs",
        99.92,
        "-fe",
        100.12,
        "-fb",
        0.05,
        "-n",
        parts,
        "--",
        whole,
        ephemerides=(),
    )
    assert len(list(parts.iterdir())) > 3
    assert np.array_equal(values(list(parts.iterdir())), values(whole))
    raw = whole.read_bytes()
    cut = len(raw) // len(gappy_times(0)) * 300
    Path("late.sft").write_bytes(raw[cut:])
    Path("early.sft").write_bytes(raw[:cut])
    assert np.array_equal(values(["late.sft", "early.sft"]), values(whole))


def test_a_longer_comment_on_the_first_sft_does_not_make_a_file_look_cut_short(sfts):
    """splitSFTs writes such files. Here the first SFT is exactly as long as two others."""
    raw, times = bytearray(Path(file_of(sfts, "H1")).read_bytes()), gappy_times(0)
    size = len(raw) // len(times)
    raw[44:48] = (int.from_bytes(raw[44:48], "little") + size).to_bytes(4, "little")
    raw[48:48] = b" " * size
    path = Path(standard_name(times))
    path.write_bytes(raw)
    assert [file.size for file in cwfu.SFTData(path).files] == [len(raw)]


def test_reading_ahead_changes_no_value(sfts):
    data = cwfu.SFTData(sfts)
    data.expect(99.94, 100.11)
    ahead = cwfu.SemiCoherentLikelihood(data, region(), TREF, 4)
    assert np.array_equal(ahead.log_likelihood_ratios(draws(region(), 8)), values(sfts))
    assert ahead.sqrt_psd == pytest.approx(SQRT_PSD, rel=0.02)


def spoil(bins, value):
    def change(detector, sft):
        if detector == "L1" and sft.epoch.gpsSeconds == gappy_times(1)[10]:
            sft.data.data[bins] = value

    return change


def test_a_fault_outside_the_band_does_not_matter(sfts, tmp_path):
    data = cwfu.SFTData(altered(sfts, tmp_path, spoil(440, np.nan)))
    data.expect(99.94, 100.11)
    likelihood = cwfu.SemiCoherentLikelihood(data, region(), TREF, 4)
    assert np.array_equal(likelihood.log_likelihood_ratios(draws(region(), 8)), values(sfts))


@pytest.mark.parametrize("engine", ["fast", "pyfstat"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (spoil(216, np.nan), "NaN"),
        (spoil(216, np.inf), "NaN or infinite"),
        (spoil(slice(None), 0), "only zeros"),
        (spoil(slice(170, 260), 0), "only zeros"),
    ],
)
def test_bad_bins_are_named(sfts, tmp_path, capfd, engine, change, cause):
    with pytest.raises(cwfu.InputError, match=f"L1 SFT at GPS {gappy_times(1)[10]} has {cause}"):
        values(altered(sfts, tmp_path, change), engine=engine)
    assert capfd.readouterr() == ("", "")


def standard_name(times):
    return f"H-{len(times)}_H1_1800SFT-{times[0]}-{times[-1] + 1800 - times[0]}.sft"


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda raw: raw[:5000] + b"\1\2\3\4" + raw[5004:], "damaged"),
        (lambda raw: raw[:-100], "cut short"),
        (lambda raw: raw[: len(raw) // len(gappy_times(0)) * 500], "cut short"),
        (lambda raw: b"", "not an SFT"),
        (lambda raw: b"name,F0\n" * 20, "not an SFT"),
    ],
)
def test_damaged_files_are_named(sfts, capfd, damage, cause):
    path = Path(standard_name(gappy_times(0)))
    path.write_bytes(damage(file_of(sfts, "H1").read_bytes()))
    with pytest.raises(cwfu.InputError, match=f"{path.name}.*{cause}"):
        values([path, file_of(sfts, "L1")])
    assert capfd.readouterr() == ("", "")


def test_a_damaged_file_is_read_once_however_many_bands_are_asked_of_it(sfts, monkeypatch):
    raw, path = file_of(sfts, "H1").read_bytes(), Path("H1.sft")
    path.write_bytes(raw[:5000] + b"\1\2\3\4" + raw[5004:])
    check, calls = lalpulsar.CheckCRCSFTCatalog, []
    monkeypatch.setattr(lalpulsar, "CheckCRCSFTCatalog", lambda x: calls.append(1) or check(x))
    data, counts = cwfu.SFTData(path), []
    for low in 100.0, 100.01, 100.02:
        with pytest.raises(cwfu.InputError, match=r"H1\.sft is damaged"):
            data.band((low, low + 0.01))
        counts.append(len(calls))
    assert 0 < counts[0] == counts[-1]


def test_duplicate_timestamps_are_refused(sfts, capfd):
    shutil.copy(file_of(sfts, "H1"), "copy.sft")
    with pytest.raises(cwfu.InputError, match="repeat or overlap"):
        values([sfts, "copy.sft"])
    assert capfd.readouterr() == ("", "")


def test_mixed_sft_lengths_are_refused(sfts, tmp_path):
    with pytest.raises(cwfu.InputError, match="one length"):
        cwfu.SFTData([sfts, simulate(tmp_path, tsft=900, span=86400)])


def test_a_missing_file_is_named():
    with pytest.raises(cwfu.InputError, match=r"No SFT file matches 'nowhere/\*.sft'"):
        cwfu.SFTData("nowhere/*.sft")


@pytest.mark.parametrize("change", [{"F0": 99.93}, {"F0": 100.13}, {"F0": 300}, {"F1": -1e-7}])
def test_a_candidate_at_the_edge_or_spinning_out_of_the_band_is_refused(sfts, change):
    with pytest.raises(cwfu.InputError, match="band is too narrow"):
        values(sfts, priors=region(**change))


def test_the_last_frequency_that_fits_is_still_exact(sfts):
    for frequency in np.arange(99.93, 99.96, 1 / 1800):
        try:
            fast = values(sfts, priors=region(F0=frequency))
            break
        except cwfu.InputError:
            continue
    assert frequency > 99.93
    assert fast == pytest.approx(
        values(sfts, engine="pyfstat", priors=region(F0=frequency)), abs=0.05
    )


def test_sfts_too_long_for_the_frequency_are_refused(tmp_path):
    files = simulate(tmp_path, band=(1999.5, 2000.5), tsft=7200, span=3 * 86400)
    with pytest.raises(cwfu.InputError, match="too long"):
        values(files, priors=region(F0=2000))


def test_too_many_segments_are_refused(sfts):
    with pytest.raises(cwfu.InputError, match="use at most 7"):
        values(sfts, nsegs=5000)


@pytest.fixture(scope="module")
def holes(tmp_path_factory):
    """Six segments of 3 days. The first, third and last lack data; L1 misses the fourth."""
    day = 86400
    spans = {"H1": [(3.1, 6), (9.1, 14.9)], "L1": [(3.2, 5.9), (12.1, 14.8)]}
    times = {
        name: [
            t
            for low, high in each
            for t in range(START + int(low * day), START + int(high * day) - 1800, 1800)
        ]
        for name, each in spans.items()
    }
    times["H1"] = [START, *times["H1"], START + 18 * day - 1800 + 7]  # no multiple of an SFT
    return simulate(tmp_path_factory.mktemp("holes"), times=times)


def test_empty_segments_and_an_absent_detector_match_pyfstat(holes):
    assert values(holes, 6) == pytest.approx(values(holes, 6, "pyfstat"), abs=0.05)


def test_unusable_segments_are_reported_once_with_their_times(holes, caplog):
    data = cwfu.SFTData(holes)
    for _ in range(2):
        cwfu.SemiCoherentLikelihood(data, region(), TREF, 6)
    (message,) = caplog.messages
    assert message.startswith("3 of 6 segments")
    assert f"{START} to {START + 259201}" in message


def test_listed_segments_may_be_empty_at_both_ends(holes):
    inner = [(START + 3 * 86400, START + 5 * 86400), (START + 10 * 86400, START + 14 * 86400)]
    padded = [(START - 10**6, START - 10**5), *inner, (START + 10**7, START + 2 * 10**7)]
    assert values(holes, padded) == pytest.approx(values(holes, inner))
    assert values(holes, padded) == pytest.approx(values(holes, padded, "pyfstat"), abs=0.05)


def test_a_signal_added_in_memory_is_lalsuites(sfts, tmp_path):
    signal = POINT | {"F0": 99.98, "h0": 3e-25, "cosi": 0.2, "psi": -0.4, "phi": 2.0}
    keys = {"Freq": "F0", "f1dot": "F1", "phi0": "phi"} | {
        k: k for k in ("Alpha", "Delta", "h0", "cosi", "psi")
    }
    source = ";".join(f"{theirs}={signal[ours]}" for theirs, ours in keys.items())
    lalsuite(
        "Makefakedata_v5",
        f"--noiseSFTs={sfts}",
        f"--injectionSources={{{source};refTime={TREF}}}",
        f"--outSFTdir={tmp_path}",
        "--SFTWindowType=rectangular",
    )
    both = cwfu.SFTData(tmp_path / "*.sft"), cwfu.SFTData(sfts).with_signal(signal, TREF)
    theirs, ours = (
        cwfu.SemiCoherentLikelihood(d, region(signal), TREF, 1).log_likelihood_ratio(signal)
        for d in both
    )
    assert ours == pytest.approx(theirs, rel=2e-3)
    assert ours > 100
