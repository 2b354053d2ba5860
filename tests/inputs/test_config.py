from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bilby_cwfu import InputError
from bilby_cwfu.cli.parser import config_of, make_parser
from bilby_cwfu.inputs.settings import ini
from bilby_cwfu.inputs.settings.config import as_ini, load_config

LEAST = "sft-files = sfts/*.sft\nreference-time = 1e9\n"
FULL = """\
[anything]
label = "my run # 3"   # a comment
SFT_FILES = [a/*.sft,
             'b c/*.sft']
reference-time: 1246071618
delta-f1 = 1.2D-11
nsegs=[37, 1]
detectors = ['H1', 'L1']
nlive = None
save-results = none
sampler-kwargs = {'method': nested, walks: 30, first_update: {min_eff: 5.0}, plot: false}
prior-dict = {
  F0 = Uniform(minimum=1, maximum=2, name='F0'),  # as bilby_pipe writes it
  F1: 0,
}
request-memory = 512 MB
line-files = {H1: h.txt}
scheduler-args = partition=long --comment="two words"
"""


def load(text, **flags):
    path = Path("folder/run.ini")
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    return load_config(path, flags)


def test_bilby_pipes_dialect():
    config, folder = load(FULL), Path.cwd() / "folder"
    assert config.label == "my run # 3"
    assert config.sft_files == (f"{folder}/a/*.sft", f"{folder}/b c/*.sft")
    assert (config.delta_f1, config.nsegs, config.detectors) == (1.2e-11, (37, 1), ("H1", "L1"))
    assert (config.nlive, config.save_results, config.request_memory) == (None, "none", 0.5)
    assert config.sampler_kwargs == {
        "method": "nested",
        "walks": 30,
        "first_update": {"min_eff": 5.0},
        "plot": False,
    }
    assert config.prior_dict == {"F0": "Uniform(minimum=1, maximum=2, name='F0')", "F1": "0"}
    assert config.scheduler_args == ("partition=long", '--comment="two words"')


def test_the_written_configuration_reads_back_the_same():
    config = load(FULL)
    assert load(as_ini(config)) == config


def test_flags_override_and_their_paths_start_from_the_working_folder():
    assert load(LEAST + "outdir = a").outdir == str(Path.cwd() / "folder/a")
    assert load(LEAST + "outdir = a", outdir="b").outdir == str(Path.cwd() / "b")


@given(
    st.lists(
        st.text(
            st.characters(
                exclude_categories=["C", "Z"], include_characters=" ", exclude_characters='"'
            ),
            min_size=1,
        )
    )
)
def test_lists_of_text_round_trip(items):
    assert ini.as_list(ini.written(items)) == items


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sky-raduis = 1", "line 3: there is no key sky-raduis; did you mean sky-radius"),
        ("delta-f0 = -5e-5", "line 3: delta-f0 = -5e-5 is negative, which inverts"),
        ("nsegs = [37, 1.5]", "line 3: nsegs is '1.5'"),
        ("nsegs = [37, 1", "line 3: cannot read"),
        ("reference_time = 2", "line 3: reference_time is also set"),
        ("candidate-reference-time = 58000", "GPS time in seconds"),
        ("engine = quick", "choose from fast, pyfstat"),
        ("injection-f0 = [2, 1]", "low first"),
        ("accounting = a;b c", "only letters"),
    ],
)
def test_mistakes_are_named(line, message):
    with pytest.raises(InputError, match=message):
        load(LEAST + line)


def with_flags(*flags):
    Path("run.ini").write_text(LEAST + "detectors = V1\n")
    return config_of(make_parser().parse_args(["check", "run.ini", *flags]))


@pytest.mark.parametrize(
    ("key", "parts", "whole"),
    [
        ("detectors", ["H1", "L1"], "[H1, L1]"),
        ("confirm-detectors", ["[H1, L1]", "V1"], "[H1, L1, V1]"),
        *(
            (key, ["a/*", "[b, c]"], "[a/*, b, c]")
            for key in (
                "sft-files",
                "confirm-sft-files",
                "candidates",
                "known-sources",
                "segment-list",
                "line-files",
            )
        ),
        ("line-files", ["{H1: a}", "{L1: b}", "{h1: c}"], "{H1: [a, c], L1: b}"),
        ("scheduler-args", ["partition=long", "time=5"], "partition=long time=5"),
        ("prior-dict", ["{F1: 0}", "{F2: Uniform(0, 1), F1: 0}"], "{F1: 0, F2: Uniform(0, 1)}"),
        ("sampler-kwargs", ["{a: {x: 1}}", "{a: {y: 2}, b: 3}"], "{a: {x: 1, y: 2}, b: 3}"),
        ("delta-f0", ["1e-5", "0.00001"], "1e-5"),
    ],
)
def test_a_repeated_flag_keeps_all_its_values(key, parts, whole):
    spellings = [key, key.replace("-", "_"), key]
    repeated = with_flags(
        *(f"--{flag}={part}" for flag, part in zip(spellings, parts, strict=False))
    )
    assert repeated == with_flags(f"--{key}={whole}") != with_flags()


@pytest.mark.parametrize(
    ("key", "first", "second"),
    [
        ("delta-f0", "1e-5", "2e-5"),
        ("outdir", "a", "b"),
        ("nsegs", "[8]", "[1]"),
        ("nlive", "100", "200"),
        ("injection-f0", "100", "101"),
        ("detectors", "H1", "None"),
        ("prior-dict", "{F1: 0}", "{F1: 1e-10}"),
        ("sampler-kwargs", "{peaks: 1}", "{peaks: 2}"),
    ],
)
def test_flags_that_disagree_are_refused(key, first, second):
    with pytest.raises(InputError, match=f"{key} is given as .* and as .*; give it once"):
        with_flags(f"--{key}", first, f"--{key.replace('-', '_')}", second)


@pytest.mark.parametrize(
    "arguments",
    [
        "demo --outdir a --outdir b",
        "plot out c --format pdf --format png",
        "plot out c --coordinates equatorial --coordinates ecliptic",
        "report out --figures 8 --figures 2",
        "job parcel --pause-after 1 --pause-after 2",
    ],
)
def test_the_other_commands_refuse_flags_that_disagree(capsys, arguments):
    with pytest.raises(SystemExit, match="2"):
        make_parser().parse_args(arguments.split())
    assert "give it once" in capsys.readouterr().err


def test_a_detector_in_two_spellings_keeps_both_line_lists():
    assert len(load(LEAST + "line-files = {H1: a, h1: b}").line_files["H1"]) == 2


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ("nlive = 100\nsampler-kwargs = {nlive: 200}", "nlive is not used"),
        ("max-nstar = 1e9\nsampler-kwargs = {max_nstar: 1e12}", "sampler-kwargs is not used"),
        ("scheduler-args = time=1 --time=2", "sets time twice"),
    ],
)
def test_a_setting_that_another_overrides_is_named(caplog, lines, said):
    load(LEAST + lines)
    assert said in caplog.text
