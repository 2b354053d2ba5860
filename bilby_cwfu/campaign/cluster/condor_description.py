"""The submit description of a DAG's node: our settings, and the user's ``scheduler-args``."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...inputs.settings.config import Config
from ..store.returns import KERNELS, returned_name
from . import transfer
from .attempts import MERGE, Attempts, event_log, node_name
from .condor_events import HELD_ON_REQUEST
from .job import Job, job_name, unquoted

_KEEP_QUOTES = re.compile(r"\+.*|my\..*|environment|arguments", re.IGNORECASE)
# A merge on the access point would never start if it had to meet these.
_FOR_WORKERS = re.compile(r"^(universe|require|request)|transfer|container|singularity", re.I)
_LISTS = ("transfer_input_files", "transfer_output_files", "use_oauth_services")
# Keeps a job in the access point's own pool, where IGWN's would otherwise send it to the grid.
_LOCAL_POOL = {"MY.flock_local": "True", "MY.DESIRED_Sites": '"nogrid"'}
_RELIED_ON = {
    "request_memory": "a job that is held for memory gets no more; set request-memory instead",
    "periodic_remove": "a held job may stall the DAG",
    "log": "the DAG cannot tell why a job was held, and never raises its memory",
}

logger = logging.getLogger("bilby_cwfu")


def own_options(config: Config) -> list[tuple[str, str]]:
    """Return the keys and values of ``scheduler-args``."""
    options = []
    for argument in config.scheduler_args or ():
        key, equals, value = (part.strip() for part in argument.partition("="))
        if not (equals and re.fullmatch(r"\+?[\w.]+", key)):
            raise InputError(f"scheduler-args has {argument!r}; give HTCondor's as key=value.")
        is_kept = _KEEP_QUOTES.fullmatch(key)
        options.append((key, value) if is_kept else (key.lower(), unquoted(value)))
    return options


def warn_of_replaced(config: Config) -> None:
    """Say what is lost where the user replaces a setting that the DAG relies on."""
    for key in sorted(dict(own_options(config)).keys() & _RELIED_ON):
        logger.warning(f"scheduler-args replaces {key}, so {_RELIED_ON[key]}.")


def description(
    job: Job, shard: int | None, config: Config, attempts: Attempts, addresses: Sequence[str] = ()
) -> str:
    """Return the file for a shard's job, or for the merge if there is no `shard`."""
    node = MERGE if shard is None else node_name(shard)
    on_request = ", ".join(map(str, HELD_ON_REQUEST))
    settings: dict[str, Any] = {
        **attempts.macros(),
        **({} if shard is None else {"shard": shard, "arguments": "$(shard)"}),
        "universe": "vanilla",
        "executable": f"{job.name}.sh",
        "batch_name": job_name(job, config),
        "request_cpus": job.cpus,
        "request_memory": "$(memory_mb)MB",
        "request_disk": "$(disk_mb)MB",
        # A job that stayed on hold would stall the DAG, which submits a removed one again.
        "periodic_remove": f"JobStatus == 5 && !member(HoldReasonCode, {{{on_request}}})"
        " && time() - EnteredCurrentStatus >= $(hold_seconds)",
        "should_transfer_files": "NO",
        "output": f"logs/{node}.$(Cluster).out",
        "error": f"logs/{node}.$(Cluster).err",
        "log": event_log(node),
    }
    if config.accounting:
        settings["accounting_group"] = config.accounting
    options = own_options(config)
    if config.transfer_files and shard is None:
        settings |= {"universe": "local", "request_cpus": 1}
        options = [(key, value) for key, value in options if not _FOR_WORKERS.search(key)]
    else:
        settings |= _LOCAL_POOL
    is_sent = config.transfer_files and shard is not None
    if is_sent:
        settings |= _transfers(config, addresses)
    for key, value in options:
        joined = f"{settings[key]},{value}" if key in _LISTS and key in settings else value
        settings.pop(key, None)  # HTCondor takes the last of +Name and MY.name
        settings[key] = joined
    if is_sent and (needs := _requirements(config, settings.get("requirements", ""))):
        settings["requirements"] = needs
    return "".join(f"{key} = {value}\n" for key, value in settings.items()) + "queue\n"


def _transfers(config: Config, addresses: Sequence[str]) -> dict[str, str]:
    returned = returned_name("$(shard)")
    inputs = transfer.parcel_name("$(shard)"), returned, transfer.CODE, KERNELS, *addresses
    settings = {
        "should_transfer_files": "YES",
        "transfer_input_files": ",".join(inputs),
        "transfer_output_files": returned,
        # The journal is whole at any moment, so it comes back from a job that is stopped as well.
        # It must not go to the schedd's spool, which is deleted with the job.
        "when_to_transfer_output": "ON_EXIT_OR_EVICT",
        "MY.SpoolOnEvict": "False",
        "want_graceful_removal": "True",
    }
    if config.container:
        settings |= {"universe": "container", "container_image": config.container}
        if config.container.startswith("/cvmfs/"):
            settings["transfer_container"] = "false"
    return settings


def _requirements(config: Config, given: str) -> str:
    """Add the CVMFS repositories of the job's software, unless the user's own expression does."""
    places = [Path(place) for place in (transfer.python_of(config), config.container or "")]
    repositories = {place.parts[2] for place in places if place.parent.is_relative_to("/cvmfs")}
    flags = [f"HAS_CVMFS_{re.sub(r'[^A-Za-z0-9]', '_', name)}" for name in sorted(repositories)]
    needs = [f"{flag} =?= True" for flag in flags if flag.lower() not in given.lower()]
    return " && ".join(f"({each})" for each in [given, *needs] if each) if needs else given
