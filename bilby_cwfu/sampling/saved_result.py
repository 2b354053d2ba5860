"""Keeping bilby from returning a saved Result that was made with other settings."""

import hashlib
from typing import Any

from bilby.core.sampler.base_sampler import Sampler

from .._version import __version__
from ..priors.extent import digest

_NO_EFFECT = {"print_progress", "print_func", "pool", "rstate"}


class StrictCache(Sampler):
    """bilby compares only parameter names and the likelihood; this adds priors and settings."""

    def _check_cached_result(self, result_class: Any = None) -> None:
        settings = sorted(item for item in self.kwargs.items() if item[0] not in _NO_EFFECT)
        text = repr((type(self).__name__, __version__, digest(self.priors), settings))
        run_digest = hashlib.sha256(text.encode()).hexdigest()
        self.meta_data = (getattr(self, "meta_data", None) or {}) | {"run_digest": run_digest}
        super()._check_cached_result(result_class)
        cached = getattr(self, "cached_result", None)
        if cached is not None and cached.meta_data.get("run_digest") != run_digest:
            self.cached_result = None
