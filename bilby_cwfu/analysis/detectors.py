"""The released path of `LineChecks`."""

from ..followup.line_checks import LineChecks

__all__ = ["LineChecks"]
