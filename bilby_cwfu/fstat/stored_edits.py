"""Edits as text, for a Result or a journal's record."""

import json
from collections.abc import Iterable

from ..data.edit import Edit, StoredEdit, stored
from ..data.notch import Notches
from ..data.simulate import Injection
from ..errors import InputError
from .subtraction import Subtraction

_KINDS: dict[str, type[StoredEdit]] = {
    Injection.kind: Injection,
    Subtraction.kind: Subtraction,
    Notches.kind: Notches,
}


def edits_to_text(edits: Iterable[Edit]) -> str:
    """Return all but the passing edits as a JSON list, in ASCII on one line."""
    return f"[{','.join(edit.text for edit in stored(edits))}]"


def edits_from_text(text: str) -> tuple[StoredEdit, ...]:
    """Invert `edits_to_text`."""
    entries = json.loads(text)
    if unknown := {entry["kind"] for entry in entries} - _KINDS.keys():
        raise InputError(
            f"The data were edited by a {unknown.pop()}, which this version cannot replay; "
            "upgrade bilby_cwfu."
        )
    return tuple(_KINDS[entry["kind"]].from_fields(entry) for entry in entries)
