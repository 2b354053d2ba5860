"""What goes to a job that shares no file system with the run folder: data, code and kernels.

Users can seldom add to the environments of a pool, so this package travels with each job.
"""

import logging
import math
import os
import shlex
import shutil
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..._version import __version__
from ...errors import InputError
from ...inputs.settings.config import Config, uses_igwn_token
from ...jit.cache import KERNEL_PATH, copy_kernels
from ...patterns import CONDOR_NAME, IGWN_OSDF_PREFIX, OSDF_PREFIX, osdf_path
from ...text import write_text
from ..open_run import OpenRun
from ..prepare.cost import typical_seconds
from ..store.returns import EARLIER, KERNELS, returned_name
from ..worker.follow_group import follow_group
from ..worker.parcel import Packer, Parcel
from ..worker.records import save_policy

CODE = "code"
_LONGEST_TRIAL = 60.0  # seconds
_SPARE_MEGABYTES = 300  # for all kernels, Python's own caches and the logs
_RECORD_BYTES, _RESULT_BYTES = 50_000, 3_000_000  # of a candidate, at most
_SAMPLERS = "[bilby.samplers]\ncwfu = {0}.cwfu:Cwfu\ncwfu_dynesty = {0}.cwfu_dynesty:CwfuDynesty\n"

logger = logging.getLogger("bilby_cwfu")


@dataclass(frozen=True)
class Shipment:
    """The disk that a shard's job needs, and the addresses that it fetches."""

    megabytes: int
    addresses: list[str]


def parcel_name(shard: int | str) -> str:
    return f"parcel{shard}"


def pack(
    store: OpenRun, folder: Path, shards: Sequence[int], retry_failed: bool
) -> dict[int, Shipment]:
    """Write into `folder` all that the jobs of `shards` are sent."""
    for old in folder.glob(parcel_name("[0-9]*")):
        shutil.rmtree(old)
    if not shards:
        return {}
    config = store.setup.config
    packer = Packer(store)
    if not (config.container or Path(python_of(config)).is_relative_to("/cvmfs")):
        logger.warning(
            f"The jobs will run {python_of(config)}, which is not on CVMFS; unless the workers "
            "have it, set conda-env or container."
        )
    _warn_if_moving(Path(python_of(config)).parent.parent)
    for shard in shards:
        (folder / returned_name(shard)).mkdir(exist_ok=True)
    _copy_code(folder / CODE)
    _compile(store, shards[0])
    copy_kernels(folder / KERNELS)
    return {
        shard: _shipment(
            store, packer.pack(shard, folder / parcel_name(shard), retry_failed), shard
        )
        for shard in shards
    }


def python_of(config: Config) -> str:
    """Return the interpreter that a shard's job calls."""
    if config.conda_env:
        return f"{config.conda_env}/bin/python"
    return "python3" if config.container else sys.executable


def job_lines(config: Config) -> tuple[str, str]:
    """Return the shell's lines that prepare a job's folder, and its command. `$1` is the shard."""
    returned = returned_name("$1")
    python = shlex.quote(python_of(config))
    parcel = parcel_name("$1")
    earlier = f"{parcel}/{EARLIER}"
    kernels = os.pathsep.join(f"$PWD/{place}/{KERNELS}" for place in (returned, earlier, "."))
    # What has come back before is moved aside, so that it is not sent back over itself. The new
    # folder is made before all that can fail, as a missing output would put the job on hold.
    lines = f"""mv "{returned}" "{earlier}"
mkdir -p "{returned}"
export HOME="$PWD" PYTHONPATH="$PWD/{CODE}${{PYTHONPATH:+:$PYTHONPATH}}"
export {KERNEL_PATH}="{kernels}"
"""
    pause = f"--pause-after {config.periodic_restart_time}"
    return lines, f'{python} -m bilby_cwfu job "{parcel}" {pause}'


def _warn_if_moving(environment: Path) -> None:
    """IGWN's ``envs/igwn`` and its like are links, which move on to each new release."""
    is_igwn = environment.parts[-2:] == ("envs", "igwn")  # known also where CVMFS is not mounted
    if environment.is_relative_to("/cvmfs") and (is_igwn or environment.is_symlink()):
        fixed = environment.resolve() if environment.is_symlink() else "one with a date in its name"
        logger.warning(
            f"{environment} is a link that moves, so the jobs may not all have the same "
            f"libraries; set conda-env to {fixed}."
        )


def _copy_code(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    package = Path(__file__).parents[2]
    shutil.copytree(package, folder / package.name, ignore=shutil.ignore_patterns("__pycache__"))
    for path in folder, *folder.rglob("*"):  # an installed copy may be read-only
        path.chmod(path.stat().st_mode | 0o200)
    about = folder / f"{package.name}-{__version__}.dist-info"
    about.mkdir()
    write_text(
        about / "METADATA", f"Metadata-Version: 2.1\nName: bilby_cwfu\nVersion: {__version__}\n"
    )
    write_text(about / "entry_points.txt", _SAMPLERS.format("bilby_cwfu.sampling"))


def _compile(store: OpenRun, shard: int) -> None:
    """Follow up one candidate here, so that workers with this processor need not compile."""
    with suppress(InputError):
        rows = store.members(store.rows_of(shard)[:1])
        if typical_seconds(store.setup, rows[:1]) < _LONGEST_TRIAL:
            follow_group(store, rows, "none")


def _shipment(store: OpenRun, parcel: Parcel, shard: int) -> Shipment:
    config = store.setup.config
    count = len(store.rows_of(shard))
    saved = {"all": count, "signals": min(count, 100), "none": 0}
    saved_count = saved[save_policy(store.setup, store.group_count, store.holds_injections)]
    size = sum(path.stat().st_size for path in parcel.folder.rglob("*"))
    size += sum(file.size for file in parcel.fetched)
    size += count * _RECORD_BYTES + saved_count * _RESULT_BYTES
    mount = Path(config.osdf_mount).resolve()
    prefix = IGWN_OSDF_PREFIX if uses_igwn_token(config.scheduler_args) else OSDF_PREFIX
    addresses = [f"{prefix}/{file.path.relative_to(mount)}" for file in parcel.fetched]
    for address in addresses:
        if not (CONDOR_NAME.fullmatch(address) and address.isascii()):  # as a URL must be
            raise InputError(f"HTCondor cannot list {address!r}; give a copy of that file instead.")
    return Shipment(
        math.ceil(size / 2**20) + _SPARE_MEGABYTES + _image_megabytes(config), addresses
    )


def _image_megabytes(config: Config) -> int:
    """An image that is a file is transferred too, unless it lies on CVMFS."""
    image = config.container or ""
    if (within := osdf_path(image)) is not None:
        image = f"{config.osdf_mount}/{within}"
    is_sent = not image.startswith("/cvmfs/") and Path(image).is_file()
    return math.ceil(Path(image).stat().st_size / 2**20) if is_sent else 0
