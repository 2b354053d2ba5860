"""An edit: one change of the data, which `SFTData` applies to each band that it reads.

A `StoredEdit` acts on the bins as the files hold them, before the noise level is measured. LALSuite
is given those bins, and a Result keeps the edit, so both see the data that we see. A `PassingEdit`
acts on a normalised band, which needs no reading, and lasts for one step of a follow-up.
"""

import base64
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from ..arrays import Array
from .raw import RawBins
from .window import Window

if TYPE_CHECKING:
    from .band import Band


class Order(IntEnum):
    """When an edit is applied. Notches follow all waves, as they take a part of each."""

    INJECTION = 0
    SUBTRACTION = 1
    NOTCHES = 2
    PASSING = 3


class Edit(ABC):
    """A change of the data."""

    order: ClassVar[Order]

    @property
    @abstractmethod
    def text(self) -> str:
        """What tells this edit from any other."""


class StoredEdit(Edit):
    """A change of the raw bins, which can be made again from its `text`."""

    kind: ClassVar[str]  # its name in stored texts, which must last

    @abstractmethod
    def applied(self, raw: RawBins, window: Window) -> RawBins:
        """Return a changed copy of some bins of SFTs that were made with `window`."""

    @abstractmethod
    def fields(self) -> dict[str, Any]:
        """Return all that defines the edit, in types that JSON has."""

    @classmethod
    @abstractmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "StoredEdit":
        """Invert `fields`."""

    @cached_property
    def text(self) -> str:
        """The kind and the fields, as a JSON object."""
        entries = {"kind": self.kind, **self.fields()}
        return json.dumps(entries, sort_keys=True, separators=(",", ":"))


@dataclass(frozen=True, eq=False)
class PassingEdit(Edit):
    """A `change` of each normalised band, which only the fast engine sees."""

    order = Order.PASSING

    change: "Callable[[Band], Band]"
    label: str

    @property
    def text(self) -> str:
        return self.label


Kind = TypeVar("Kind")


def of_kind(edits: Iterable[Edit], kind: type[Kind]) -> tuple[Kind, ...]:
    """Return the edits of one class."""
    return tuple(edit for edit in edits if isinstance(edit, kind))


def stored(edits: Iterable[Edit]) -> tuple[StoredEdit, ...]:
    """Return the edits that act on the raw bins."""
    return tuple(edit for edit in edits if isinstance(edit, StoredEdit))


def packed(array: Array) -> list[Any]:
    """Return an array's type, shape and bytes for JSON, without rounding."""
    return [array.dtype.str, list(array.shape), base64.b64encode(array.tobytes()).decode()]


def unpacked(entry: list[Any]) -> Array:
    """Invert `packed`."""
    dtype, shape, content = entry
    return np.frombuffer(base64.b64decode(content), dtype).reshape(shape)
