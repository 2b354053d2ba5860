"""The traceback of each candidate that failed, as a text file in the run folder."""

from pathlib import Path

from ...text import write_text
from .folder import file_label

FAILURES = "failures"


def path_for(folder: Path, name: str, confirming: bool = False) -> Path:
    """Return where a run `folder` keeps a candidate's, from its follow-up or its confirmation."""
    return folder / FAILURES / f"{file_label(name)}{'.confirmation' * confirming}.txt"


def keep(path: Path, text: str) -> None:
    """Write a traceback, or without one, remove that of an earlier try."""
    if text:
        path.parent.mkdir(exist_ok=True)
        write_text(path, text.encode(errors="backslashreplace").decode())
    else:
        path.unlink(missing_ok=True)


def whereabouts(folder: Path) -> str | None:
    """Return a sentence that points to a run's tracebacks, if it has kept any."""
    if (folder / FAILURES).is_dir():
        return f"The traceback of each failure is in {folder / FAILURES}."
    return None
