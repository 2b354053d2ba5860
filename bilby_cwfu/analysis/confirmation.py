"""The released path of `Confirmation`."""

from ..followup.confirmation.confirm import Confirmation

__all__ = ["Confirmation"]
