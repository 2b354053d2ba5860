"""What a killed writer leaves is cleared, and what a living one is writing is not."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

from helpers import ROOT

from bilby_cwfu.cli import main
from bilby_cwfu.partial_files import clear_abandoned
from bilby_cwfu.text import replacing, write_text

KILLED_WRITER = """
import os, signal, sys
from contextlib import ExitStack
from pathlib import Path
from bilby_cwfu.text import replacing
with ExitStack() as writes:
    for name in sys.argv[1:]:
        writes.enter_context(replacing(Path(name))).write_text("half")
    os.kill(os.getpid(), signal.SIGKILL)
"""


def kill_while_writing(*names):
    done = subprocess.run([sys.executable, "-c", KILLED_WRITER, *names])
    assert done.returncode == -signal.SIGKILL


def hidden():
    return sorted(Path().rglob(".*"))


def age(path, days):
    then = time.time() - days * 86400
    os.utime(path, (then, then))


def test_a_merge_clears_what_a_killed_command_left_anywhere_in_the_run_folder():
    shutil.copytree(ROOT / "tests/stored/format8", "out")
    kill_while_writing("out/summary.csv", "out/store/judgement.json", "out/results/a_result.hdf5")
    assert len(hidden()) == 3
    main(["merge", "out"])
    assert hidden() == []


def test_a_living_writer_keeps_its_file_however_long_it_takes():
    with replacing(Path("table.csv")) as partial:
        partial.write_text("whole")
        age(partial, days=3)
        clear_abandoned(Path())
    assert Path("table.csv").read_text() == "whole"


def test_the_file_of_another_machine_is_cleared_only_after_a_day():
    kill_while_writing("table.csv")
    (own,) = hidden()
    foreign = own.rename(re.sub("-[0-9a-f]+-", f"-{'0' * 12}-", own.name))
    age(foreign, days=0.9)
    clear_abandoned(Path())
    assert hidden() == [foreign]
    age(foreign, days=1.1)
    clear_abandoned(Path())
    assert hidden() == []


def test_an_older_releases_file_is_cleared_but_not_a_users_own():
    for name in "summary.csv", ".4711.summary.csv", ".2024.notes.txt", ".gitignore":
        Path(name).touch()
        age(name, days=2)
    clear_abandoned(Path())
    assert hidden() == [Path(".2024.notes.txt"), Path(".gitignore")]


def test_a_name_of_the_greatest_length_can_be_written():
    path = Path("n" * 255)
    write_text(path, "whole")
    assert path.read_text() == "whole"
