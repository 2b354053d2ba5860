"""Telling that a file of a run folder is damaged, and reading its JSON files with that check."""

import json
from pathlib import Path
from typing import Any

from ...errors import InputError

NUMBER = (int, float)
RESTORE = "restore it from a copy, or begin the run again in another outdir"


class DamagedFile(InputError):
    """A file is missing, cut short or garbled. Whoever can make it again catches this."""

    @classmethod
    def at(cls, path: Path, remedy: str) -> "DamagedFile":
        """Return the error that names the file and the `remedy`."""
        return cls(f"{path} is {'damaged' if path.exists() else 'missing'}; {remedy}.")


def read_json(path: Path, shape: Any, remedy: str) -> Any:
    """Return a JSON file's contents. Raise `DamagedFile` if it is missing or has another `shape`.

    `shape` is as for `has_shape`, and `remedy` is the clause that ends the message.
    """
    try:
        contents = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError, RecursionError) as error:
        raise DamagedFile.at(path, remedy) from error
    if not has_shape(contents, shape):
        raise DamagedFile.at(path, remedy)
    return contents


def has_shape(value: Any, shape: Any) -> bool:
    """Return whether a value from JSON has a `shape`, which is one of these:

    - a type, such as ``str``, or None;
    - a tuple of shapes, of which any will do;
    - ``[shape]`` for a list of any length, or several shapes for a list of just those;
    - ``{str: shape}`` for an object with any keys;
    - ``{"key": shape, "optional?": shape}`` for an object, which may have further keys.
    """
    if shape is None:
        return value is None
    if isinstance(shape, type):
        return isinstance(value, shape)
    if isinstance(shape, tuple):
        return any(has_shape(value, option) for option in shape)
    if not isinstance(value, type(shape)):
        return False
    if isinstance(shape, list):
        shapes = shape * len(value) if len(shape) == 1 else shape
        return len(shapes) == len(value) and all(map(has_shape, value, shapes))
    if str in shape:
        return all(has_shape(each, shape[str]) for each in value.values())
    return all(_has_entry(value, key, own) for key, own in shape.items())


def _has_entry(value: dict[str, Any], key: str, shape: Any) -> bool:
    name = key.removesuffix("?")
    return has_shape(value[name], shape) if name in value else name != key
