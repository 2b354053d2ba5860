"""Settings that are given more than once. No value is lost without a word."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import InputError
from . import values as read
from .ini import written

# The items of these lists stand alone. Those of others, such as nsegs, depend on their places.
_COLLECTIONS = (read.words, read.patterns, read.arguments)

logger = logging.getLogger("bilby_cwfu")


def combined(key: str, reader: read.Reader, values: Sequence[Any]) -> Any:
    """Return the value of a repeated flag. Lists and dicts are joined; others must agree."""
    first, *others = values
    if None not in values and reader in _COLLECTIONS:
        return tuple(item for value in values for item in value)
    if all(isinstance(value, Mapping) for value in values):
        names = dict.fromkeys(name for value in values for name in value)
        of_entry = read.patterns if reader is read.paths_by_detector else read.text
        return {
            name: combined(f"{name} of {key}", of_entry, [v[name] for v in values if name in v])
            for name in names
        }
    for other in others:
        if other != first:
            raise InputError(
                f"{key} is given as {written(first)} and as {written(other)}; give it once."
            )
    return first


def warn_of_overrides(values: Mapping[str, Any]) -> None:
    """Say which value counts where a keyword or an option repeats another setting."""
    keywords = values.get("sampler_kwargs") or {}
    if "nlive" in keywords and any(n != keywords["nlive"] for n in values.get("nlive") or ()):
        logger.warning("nlive is not used, because sampler-kwargs sets it too.")
    if "max_nstar" in keywords and values.get("max_nstar") not in (None, keywords["max_nstar"]):
        logger.warning("max_nstar in sampler-kwargs is not used, because max-nstar is set.")
    options: dict[str, str] = {}
    for argument in values.get("scheduler_args") or ():
        name, equals, value = argument.lstrip("-").partition("=")
        if equals and options.setdefault(name, value) != value:
            logger.warning(f"scheduler-args sets {name} twice, and the scheduler takes the last.")
