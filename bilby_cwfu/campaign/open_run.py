"""A run folder together with the SFTs and priors that its settings name."""

import os
from functools import cached_property

from ..data.sfts import SFTData
from ..errors import InputError
from .setup import Setup
from .store import identity
from .store.folder import Store


class OpenRun(Store):
    """A store whose candidates can be worked on. Nothing is read before it is needed."""

    def __init__(self, folder: str | os.PathLike[str], data: SFTData | None = None) -> None:
        """`data` are the run's SFTs, if they have been opened already."""
        super().__init__(folder)
        self._data = data

    @cached_property
    def setup(self) -> Setup:
        return Setup(self.settings.config, self.settings.segmentations, opened=self._data)

    def check_data(self) -> None:
        """Refuse to go on if the SFTs are no longer those that the run began with."""
        if self._changed_files:
            raise InputError(
                f"Since {self.folder} was begun, {self._changed_files[0]}; restore it."
            )

    @cached_property
    def _changed_files(self) -> list[str]:
        now = identity.describe(self.setup, self.setup.data.files)
        return [text for text, _ in identity.changed_files(self.manifest, now)]
