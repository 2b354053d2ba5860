"""Reading a DAG's files with HTCondor's bindings, and running a job's work without a pool."""

import re
import shutil
import tempfile
from pathlib import Path

import pytest

from bilby_cwfu.campaign.store.returns import EARLIER
from bilby_cwfu.cli import main

htcondor = pytest.importorskip("htcondor2")


def submitted(ini, *flags):
    """Write the job files, and return their folder."""
    assert main(["submit", ini, "--dry-run", *flags]) == 0
    run = Path(ini).parent / "out" / ("injections" if "--inject" in flags else "")
    return (run / "submit").absolute()


def nodes(folder):
    """Return each node's submit description."""
    listed = re.findall(r"^JOB (\w+) (\S+)", (folder / "run.dag").read_text(), re.MULTILINE)
    return {node: htcondor.Submit((folder / file).read_text()) for node, file in listed}


def _copy(source, folder):
    if source.is_dir():
        shutil.copytree(source, folder / source.name, dirs_exist_ok=True)
    else:
        shutil.copy(source, folder)


class Worker:
    """An empty folder with the listed inputs of a shard's job. Addresses are read below `osdf`."""

    def __init__(self, folder, shard=0, osdf=None):
        self.scratch, self._folder = Path(tempfile.mkdtemp(dir=Path.cwd())), folder
        for name in nodes(folder)[f"shard{shard}"].expand("transfer_input_files").split(","):
            _, is_address, within = name.partition(":///")
            _copy(osdf / within if is_address else folder / name, self.scratch)
        self._parcel = self.scratch / f"parcel{shard}"
        self.returned = self.scratch / f"returned{shard}"
        self.returned.rename(self._parcel / EARLIER)

    def work(self, *flags):
        """Run the job's command in this process, which saves its start-up."""
        return main(["job", str(self._parcel), *flags])

    def send_back(self):
        _copy(self.returned, self._folder)
