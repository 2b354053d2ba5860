"""Where a stage's Result is saved, and how. Nothing here loads bilby before it must."""

import inspect
import io
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..text import replacing

if TYPE_CHECKING:
    from bilby.core.result import Result

_STAGE_FILE = re.compile(r"(?P<label>.*)_stage\d+_result\.hdf5", re.DOTALL)


def result_path(folder: Path, label: str) -> Path:
    """Return where the Result with some label is kept."""
    return folder / f"{label}_result.hdf5"


def remove_stages(folder: Path, labels: Iterable[str]) -> None:
    """Delete the Results of all stages of some candidates, before those are followed up anew.

    A new follow-up may have fewer stages or save none, and the old files would pass for its own.
    """
    saved = defaultdict[str, list[Path]](list)
    for path in folder.glob("*_result.hdf5"):
        if name := _STAGE_FILE.fullmatch(path.name):
            saved[name["label"]].append(path)
    for label in labels if saved else ():
        for path in saved.get(label, ()):
            path.unlink(missing_ok=True)


def save_result(result: "Result", folder: Path) -> None:
    """Write a Result as hdf5, so that no reader ever meets half a file."""
    result.outdir = str(folder.resolve())
    path = result_path(folder, result.label)
    path.parent.mkdir(parents=True, exist_ok=True)
    contents = _as_hdf5(result)
    with replacing(path) as partial:
        partial.write_bytes(contents)


def _as_hdf5(result: "Result") -> bytes:
    """Return the file that bilby's ``save_to_file`` would write.

    It is made in memory, since the HDF5 library crashes its process after a failed write to disk.
    """
    import h5py
    from bilby.core.utils import recursively_save_dict_contents_to_group

    memory = io.BytesIO()
    try:
        with h5py.File(memory, "w") as file:
            recursively_save_dict_contents_to_group(file, "/", _entries(result))
    except (TypeError, ValueError) as error:
        raise OSError(f"bilby cannot write {result.label} as hdf5 ({error})") from error
    return memory.getvalue()


def _entries(result: "Result") -> dict[str, Any]:
    """Return a Result's class and its constructor's arguments, from which bilby reads it back."""
    from bilby.core.result import Result

    entries: dict[str, Any] = {"__module__": result.__module__, "__name__": type(result).__name__}
    for name in inspect.signature(Result).parameters:
        if name != "max_autocorrelation_time":  # which bilby does not save
            with suppress(ValueError):  # how a Result says that it lacks one, such as walkers
                entries[name] = getattr(result, name)
    if keywords := entries.get("sampler_kwargs"):
        entries["sampler_kwargs"] = {
            key: str(value) if callable(value) else value for key, value in keywords.items()
        }
    return entries
