"""``manifest.json``, which says what a store's other files mean."""

import json
from dataclasses import fields
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin

from ...errors import InputError
from ...followup.settings import checked_stages
from ...inputs.settings.config import KEYS
from ...text import write_text
from .damage import NUMBER, RESTORE, DamagedFile, has_shape, read_json
from .locks import holding_folder
from .migration import FORMAT, MIGRATED_SHAPE, migrated
from .reproduction import REPRODUCTIONS, Reproduction

MANIFEST = "manifest.json"
_NEEDED_KEYS = ("sft_files", "reference_time")  # the others have defaults
_NEEDED_COLUMNS = {"F0", "rho2", "log_evidence", "evaluations", "seconds"}


def _stored_shape(annotation: Any) -> Any:
    """Return the shape in JSON of a setting with some type."""
    origin = get_origin(annotation)
    if origin is UnionType:
        return tuple(map(_stored_shape, get_args(annotation)))
    if origin is tuple:
        return [_stored_shape(get_args(annotation)[0])]
    if origin is not None:
        return dict
    return {NoneType: None, float: NUMBER}.get(annotation, annotation)


_SHAPE = {
    "settings": {
        key if key in _NEEDED_KEYS else f"{key}?": _stored_shape(field.type)
        for key, field in KEYS.items()
    },
    "cuts": [(int, str, [[int, int]])],
    "data": [{"name": str, "detector": str, "bins": [int, int]}],
    "versions": {"bilby_cwfu": str},
    "candidates": int,
    "shards": int,
    "columns": [str],
    "id?": str,
    "groups?": int,
    "derived?": [str],
    f"{REPRODUCTIONS}?": [{key.name: _stored_shape(key.type) for key in fields(Reproduction)}],
    "parcel?": {"shard": int, "cut": [str], "fetched": [str]},
    **MIGRATED_SHAPE,
}


def read_manifest(store: Path) -> dict[str, Any]:
    """Return the manifest in a folder ``store``, in today's format. The file stays as it is."""
    return migrated(_as_stored(store))


def write_manifest(store: Path, manifest: dict[str, Any]) -> None:
    """Write a manifest, in today's format."""
    write_text(store / MANIFEST, json.dumps(manifest | {"format": FORMAT}, indent=1))


def stamp_manifest(store: Path) -> None:
    """Store an old manifest in today's format, so that no older release misreads new records."""
    if _as_stored(store)["format"] < FORMAT:
        with holding_folder(store):  # and read again, as another command may have changed it
            write_manifest(store, read_manifest(store))


def _as_stored(store: Path) -> dict[str, Any]:
    """Return the file's contents, or refuse one that is damaged or too new."""
    path = store / MANIFEST
    manifest = read_json(path, shape={"format": int}, remedy=RESTORE)
    if manifest["format"] > FORMAT:
        raise InputError(
            f"{store.parent} has store format {manifest['format']}, and this bilby_cwfu "
            f"reads up to {FORMAT}; upgrade bilby_cwfu."
        )
    if not (has_shape(manifest, _SHAPE) and _is_possible(manifest)):
        raise DamagedFile.at(path, RESTORE)
    return manifest


def _is_possible(manifest: dict[str, Any]) -> bool:
    try:
        checked_stages(manifest["cuts"])
    except InputError:
        return False
    has_columns = set(manifest["columns"]) >= _NEEDED_COLUMNS
    return has_columns and 1 <= manifest["shards"] <= manifest["candidates"]
