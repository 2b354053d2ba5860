from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bilby_cwfu import InputError
from bilby_cwfu.settings import ini
from bilby_cwfu.settings.config import as_ini, load_config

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
