"""However a file is damaged, a reader returns finite numbers or raises InputError, and soon."""

import re
import struct
import time
import warnings
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from helpers import REGION, START, TREF, read_written
from hypothesis import given
from hypothesis import strategies as st
from samples import INI, LINES, SEGMENTS, SOURCES

from bilby_cwfu import InputError
from bilby_cwfu.campaign.store import journal
from bilby_cwfu.inputs.candidates import read_candidates
from bilby_cwfu.inputs.known_sources import read_known_sources
from bilby_cwfu.inputs.lines.line_list import read_lines
from bilby_cwfu.inputs.segment_list import read_segment_list
from bilby_cwfu.inputs.settings.config import Config, load_config

FILE = Path("damaged.txt")
SLIPS = [
    *("0", "-1", "1e-320", "1e-30", "1e30", "1e200", "1.7e308", "1e999", "nan", "1,5", "99:99"),
    *("*", "None", "F0", "~nobody_here/a"),
    *("", " ", "\n", "\t", "\0", "9" * 400, "[" * 400, "({[]})", *",;|#%='\"[]{}()²é"),
]


def sources():
    files = {"candidates": (str(FILE),), "known_sources": (str(FILE),)}
    config = Config(sft_files=(), reference_time=TREF, **files, **REGION)
    try:
        known = read_known_sources(config)
    except InputError as error:
        pytest.fail(f"a known source has stopped the run: {error}")
    assert np.isfinite(known.drop(columns="name").to_numpy(float)).all()
    table = read_candidates(config).table.drop(columns=["name", "statistic"], errors="ignore")
    assert np.isfinite(table.to_numpy(float)).all()


def lines():
    edges = read_lines(FILE, START)
    assert np.isfinite(edges).all()
    assert (edges[:, 0] <= edges[:, 1]).all()


def segments():
    assert all(0 <= start < end for start, end in read_segment_list(FILE))


def settings():
    assert load_config(FILE, {}).reference_time > 0


READERS = {name: (sources, text) for name, text in SOURCES.items()}
READERS |= {"lines": (lines, LINES), "segments": (segments, SEGMENTS), "ini": (settings, INI)}


def attempt(reader, text):
    FILE.write_text(text, encoding="utf-8")
    with warnings.catch_warnings(action="error", category=RuntimeWarning), suppress(InputError):
        reader()


@pytest.mark.parametrize("name", READERS)
@given(st.data())
def test_only_input_errors_come_of_a_damaged_file(name, data):
    reader, text = READERS[name]
    parts = re.split(r"([\s,;=]+)", text)
    for _ in range(data.draw(st.integers(1, 4))):
        place = data.draw(st.integers(0, len(parts) - 1))
        parts[place] = data.draw(st.sampled_from(SLIPS) | st.sampled_from(parts) | st.text())
    attempt(reader, "".join(parts))


@pytest.mark.parametrize("name", ["table", "long", "lines", "ini"])
@pytest.mark.parametrize("filler", ["\n", " ", "1", "a, \n"])
def test_no_long_run_of_characters_hangs_a_reader(name, filler):
    reader, text = READERS[name]
    run, began = filler * (100_000 // len(filler)), time.process_time()
    for damaged in run + text, text.replace("1", f"1{run}", 1), text.replace("[a/", f"[{run}a/"):
        attempt(reader, damaged)
    assert time.process_time() - began < 20  # they take under a second, and a quadratic one minutes


RECORDS = [journal.Record(k, True, "ä", b"12345678", b"mixture", {"a": k}) for k in range(3)]
WHOLE = b"".join(map(journal.encoded, RECORDS))


@given(st.integers(0, len(WHOLE) - 1), st.integers(1, 255))
def test_a_journal_ends_before_its_damage(place, bits):
    FILE.write_bytes(WHOLE[:place] + bytes([WHOLE[place] ^ bits]) + WHOLE[place + 1 :])
    assert list(journal.drop_torn_tail(FILE)) == list(range(3 * place // len(WHOLE)))


@pytest.mark.parametrize("message", [b"\xc3", b"a\xff{", b"a\xff[1]"])
def test_a_record_that_passes_its_checksum_but_is_none_of_ours_is_refused(message):
    record = struct.pack("<6I", 0, 1, 0, len(message), 0, 0) + message
    FILE.write_bytes(struct.pack("<I", zlib.crc32(record)) + record)
    with pytest.raises(InputError, match="has a record that cannot be read"):
        list(journal.read_records(FILE))


@pytest.mark.parametrize("column", ["F2", "delta_f1"])
def test_a_number_that_would_overflow_is_refused_with_its_line(column):
    with pytest.raises(InputError, match=f"line 3: {column} is far too large"):
        read_written(f"F0,F1,ra,dec,{column}\n100,0,1,1,0\n100,0,1,1,1e305\n")
