"""Taking into a run what its jobs have sent back by file transfer.

A job's folder may arrive twice, late or in part. So its journal is named by the run's id, a record
is taken only for a group that lacks one, and a file only if it has the size that was listed. Each
start of a job names its journal and its listing anew, so a failed transfer spoils no earlier one.
"""

import json
import secrets
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ...errors import InputError
from ...followup.result_files import remove_stages
from ...text import replacing, write_text
from . import tracebacks
from .damage import DamagedFile, read_json
from .folder import Store, file_label
from .group_records import Placed, all_ok, group_outcomes, group_records
from .journal import Record, append_records, drop_torn_tail
from .locks import holding_shards

SUBMIT, RESULTS, KERNELS = "submit", "results", "kernels"
EARLIER = "earlier"  # in a job's parcel: what the shard's jobs have sent back so far
_MOST_KERNEL_BYTES = 100_000_000  # which every job is sent; a kind of processor takes about 6 MB


def returned_name(shard: int | str) -> str:
    """Return the name of the folder that a job fills, and that comes back into ``submit/``."""
    return f"returned{shard}"


def new_journal(returned: Path, store: Store) -> Path:
    return returned / f"{store.manifest['id']}.{secrets.token_hex(8)}.journal"


def returned_groups(returned: Path, store: Store) -> set[int]:
    """Return the leaders of the groups that have records in a job's folder."""
    return {leader for path in _journals(returned, store) for leader in group_outcomes(path)}


def _journals(returned: Path, store: Store) -> list[Path]:
    return sorted(returned.glob(f"{store.manifest['id']}*.journal"))


def list_sizes(returned: Path) -> None:
    """Note how large the whole files of a job's folder are."""
    paths = [*(returned / RESULTS).glob("[!.]*"), *(returned / KERNELS).glob("*/[!.]*")]
    sizes = {str(path.relative_to(returned)): path.stat().st_size for path in paths}
    write_text(returned / f"sizes.{secrets.token_hex(8)}.json", json.dumps(sizes))


def collect(
    store: Store, shards: Iterable[int] | None = None, clears: bool = False, goes_on: bool = False
) -> None:
    """Take in what has come back for some shards, or for all.

    If it `clears`, their jobs must be over, and their folders are emptied. If a shard `goes_on`
    with the same parcel, its journals stay, to tell the next job what is done.
    """
    for shard in store.shards if shards is None else shards:
        returned = store.folder / SUBMIT / returned_name(shard)
        if any(returned.glob("*")):
            with suppress(InputError), holding_shards(store.path, [shard]):  # or else next time
                if journals := _journals(returned, store):
                    _take_records(journals, store, shard)
                    _take_files(returned, store.folder)
                if clears:
                    _empty(returned, kept=journals if goes_on else [])


def _empty(folder: Path, kept: list[Path]) -> None:
    for path in set(folder.glob("*")).difference(kept):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


def _take_records(journals: list[Path], store: Store, shard: int) -> None:
    """Take the records that are news, and the tracebacks of the candidates that stay failed."""
    drop_torn_tail(store.journal(shard))
    outcomes = group_outcomes(store.journal(shard))
    fresh = list[Record]()
    returned = journals[0].parent
    groups = dict[int, list[Placed]]()
    for path in journals:
        for leader, own in group_records(path, with_mixtures=True).items():
            if leader not in groups or all_ok(own):
                groups[leader] = own
    for leader, own in groups.items():
        if leader not in outcomes or all_ok(own) > outcomes[leader]:
            fresh += [record for _, record in own]
        for _, record in () if outcomes.get(leader) else own:
            if leader in outcomes or not record.ok:
                name = store.candidates.names[record.row]
                sent, kept = (tracebacks.path_for(each, name) for each in (returned, store.folder))
                if record.ok or sent.is_file():
                    tracebacks.keep(kept, "" if record.ok else sent.read_text("utf-8", "replace"))
    if fresh:
        names = (store.candidates.names[record.row] for record in fresh)
        remove_stages(store.folder / RESULTS, labels=map(file_label, names))
        append_records(store.journal(shard), fresh)


def _take_files(returned: Path, folder: Path) -> None:
    sizes = set[tuple[str, int]]()
    for listing in returned.glob("sizes*.json"):
        with suppress(OSError, DamagedFile):  # its files are not taken, and can be made again
            sizes.update(read_json(listing, shape={str: int}, remedy="delete it").items())
    kept = folder / SUBMIT / KERNELS
    is_full = sum(path.stat().st_size for path in kept.glob("*/[!.]*")) > _MOST_KERNEL_BYTES
    for kind, pattern, place in (RESULTS, "*", folder / RESULTS), (KERNELS, "*/*", kept):
        for path in () if kind == KERNELS and is_full else (returned / kind).glob(pattern):
            target = place / path.relative_to(returned / kind)
            if (str(path.relative_to(returned)), path.stat().st_size) in sizes and not (
                kind == KERNELS and target.exists()
            ):
                target.parent.mkdir(parents=True, exist_ok=True)
                with replacing(target) as partial:
                    shutil.copyfile(path, partial)
