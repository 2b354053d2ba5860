"""A real HTCondor pool, and ways to watch and disturb its jobs."""

import json
import os
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from helpers import ROOT

from bilby_cwfu.campaign.store.journal import read_records

_UNPACKED = ROOT / ".venv/condor/usr"  # by scripts/install-condor
_PATH = f"{_UNPACKED}/sbin:{_UNPACKED}/bin:{os.environ['PATH']}"
_AS_USER = "unshare", "--map-user=daemon", "--map-group=daemon"
_NAMESPACES = "unshare", "--net", "--uts", "--pid", "--fork", "--mount-proc", "--kill-child"
_PATIENCE = 400  # seconds; only a test that fails waits so long

# A job that is sent its files inherits nothing from its submitter. But these variables choose the
# machine's numerical kernels, and results agree bit for bit only if both runs round alike.
_NUMERICAL = "OPENBLAS_", "GOTO_", "MKL_", "BLIS_", "NPY_", "NUMBA_CPU_", "NUMBA_ENABLE_", "GLIBC_"


def can_host_condor():
    tools = "condor_master", "ip", "unshare", "nsenter"
    return all(shutil.which(tool, path=_PATH) for tool in tools) and os.geteuid() == 0


def until(condition, pause=0.3):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + _PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "The pool has not come to that state."
        time.sleep(pause)
    return found


@contextmanager
def running_pool(home, private):
    """Run a pool whose workers see nothing of the folder `private`."""
    environment = os.environ | {"PATH": _PATH, "CONDOR_CONFIG": str(home / "config")}
    machine = [f"{name}={os.environ[name]}" for name in os.environ if name.startswith(_NUMERICAL)]
    with subprocess.Popen(
        [*_NAMESPACES, "bash", ROOT / "tests/campaign/cluster/condor_pool.sh", home, private],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment | {"_CONDOR_STARTER_JOB_ENVIRONMENT": f'"{" ".join(machine)}"'},
    ) as process:
        assert process.stdout.readline() == b"ready\n", f"See the logs in {home}/log."
        yield Pool(process.pid, environment, home, private)


class Pool:
    def __init__(self, process, environment, home, private):
        self._enter = "nsenter", f"--target={process}", "--net", "--uts", *_AS_USER
        self._environment, self._home, self.private = environment, home, private

    def run(self, *command, status=0, **variables):
        """Give a command on the access point, and return all that it prints."""
        done = subprocess.run(
            [*self._enter, *map(str, command)],
            env=self._environment | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert done.returncode == status, done.stdout
        return done.stdout

    def jobs(self, constraint="true"):
        return json.loads(self.run("condor_q", "-json", "-constraint", constraint).strip() or "[]")

    def drain(self):
        until(lambda: not self.jobs())

    def next_job(self, earlier=()):
        """Wait until a job that is none of the `earlier` has a result, and halt its work there."""
        known = {job.journal.name for job in earlier}

        def with_result():
            with suppress(OSError):  # a job's folder may go at any moment
                paths = self._home.glob("execute/*/returned*/*.journal")
                fresh = (path for path in paths if path.name not in known and _has_started(path))
                return next((path for path in fresh if path.stat().st_size), None)

        return HaltedJob(until(with_result, pause=0.01), self)


def _has_started(journal):
    """Before that, the folder has the journals of earlier jobs."""
    return any(journal.parents[1].glob("parcel*/earlier"))


class HaltedJob:
    """A running job whose worker process is stopped, so that it lasts until something ends it."""

    def __init__(self, journal, pool):
        self.journal, self.scratch = journal, journal.parents[1]
        self.worker = _worker_in(self.scratch)
        os.kill(self.worker, signal.SIGSTOP)
        (self.ad,) = until(lambda: pool.jobs("JobStatus == 2 && JobUniverse == 5"))
        self.number = self.ad["ClusterId"]
        self.records = {record.row: record.numbers for record in read_records(journal)}


def _worker_in(scratch):
    parents = {}
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            is_job = (process / "cmdline").read_bytes().split(b"\0")[1:2] == [b"-m"]
            if is_job and (process / "cwd").samefile(scratch):
                after_name = (process / "stat").read_text().rpartition(")")[2]
                parents[int(process.name)] = int(after_name.split()[1])
    (worker,) = (child for child, parent in parents.items() if parent in parents)
    return worker
