"""The disk cache of compiled kernels, which never loads outdated machine code.

numba checks only a kernel's own source file, though the machine code also holds helpers and
constants from other files, and pip leaves the cache behind on an upgrade. numba also numbers its
files without a lock. Here a file's path is a hash of all that its code depends on, so processes
share no index and need no lock.
"""

import hashlib
import inspect
import os
import pickle
import shutil
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps

from ..partial_files import clear_abandoned
from ..text import replacing

# Layers above the kernels, which no kernel can import.
LAYERS_WITHOUT_KERNELS = (
    "cli",
    "report",
    "campaign",
    "inputs",
    "analysis",
    "population",
    "followup",
    "lines",
    "sampling",
    "priors",
)
KERNEL_PATH = "BILBY_CWFU_KERNELS"  # folders to use in place of numba's; the first is written to
_PREFIX = "kernels-"
_NUMBA_LOCATORS: list[Any] = CompileResultCacheImpl._locator_classes

_folders: set[Path] = set()


@cache
def source_digest() -> str:
    """Return a hash of all source that a kernel can reach."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        if (name := path.relative_to(package)).parts[0] not in LAYERS_WITHOUT_KERNELS:
            digest.update(f"{name}\0".encode() + path.read_bytes())
    return digest.hexdigest()[:16]


class KernelFiles:
    """One kernel's machine code, a file for each of numba's keys: argument types and processor."""

    def __init__(self, places: list[Path], kernel: str) -> None:
        """All `places` are read, and the first is written to."""
        self._folders = [place / f"{_PREFIX}{source_digest()}" for place in places]
        self._folder, self._kernel = self._folders[0], kernel
        _folders.update(self._folders)

    def load(self, key: Any) -> Any:
        for folder in self._folders:
            with suppress(Exception):  # a damaged pickle can raise anything
                stored_key, code = pickle.loads((folder / self._path(key).name).read_bytes())
                if stored_key == key:
                    return code
        return None

    def save(self, key: Any, code: Any) -> None:
        with suppress(OSError):  # a full disk costs only the next compilation
            for other in set(self._folder.parent.glob(f"{_PREFIX}*")) - {self._folder}:
                shutil.rmtree(other, ignore_errors=True)
            self._folder.mkdir(parents=True, exist_ok=True)
            clear_abandoned(self._folder)
            with replacing(self._path(key)) as partial:
                partial.write_bytes(dumps((key, code)))

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._kernel}-*"):
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        text = repr((key, numba.__version__, sys.implementation.cache_tag))
        return self._folder / f"{self._kernel}-{hashlib.sha256(text.encode()).hexdigest()[:24]}"


def copy_kernels(place: Path) -> None:
    """Copy all cached kernels to a folder that a job's `KERNEL_PATH` variable can name.

    Whatever else `place` holds, such as the kernels of other versions, is deleted.
    """
    target = place / f"{_PREFIX}{source_digest()}"
    target.mkdir(parents=True, exist_ok=True)
    for other in set(place.iterdir()) - {target}:
        shutil.rmtree(other)
    for path in (path for folder in _folders - {target} for path in folder.glob("[!.]*")):
        shutil.copyfile(path, target / path.name)


class _Locator:
    """Tells numba where a kernel's cache is. numba's own locators want a folder that is writable.

    This one takes the first of theirs that is, or else the installation's. It never fails, so
    kernels are loaded even where nothing can be written.
    """

    def __init__(self, function: Any, source: str) -> None:
        self._py_file = source  # which numba's warnings read
        found = (kind.from_function(function, source) for kind in _NUMBA_LOCATORS)
        writable = next(filter(None, found), None)
        self._folder = writable.get_cache_path() if writable else str(_installed(function))

    @classmethod
    def from_function(cls, function: Any, source: str) -> "_Locator":
        return cls(function, source)

    def get_cache_path(self) -> str:
        return self._folder

    def ensure_cache_path(self) -> None:
        """Do nothing, as `KernelFiles` makes its own folder."""

    def get_source_stamp(self) -> str:
        return source_digest()

    def get_disambiguator(self) -> str:
        return ""


class _CacheParts(CompileResultCacheImpl):
    _locator_classes: Any = (_Locator,)


class _KernelCache(FunctionCache):
    _impl_class = _CacheParts


def _installed(function: Any) -> Path:
    """Return the folder in which the owner of the installation has compiled a kernel."""
    return Path(inspect.getfile(function)).parent / "__pycache__"


def _places(function: Any, usual: Path) -> list[Path]:
    """Return the folders to read, with the one to write first. `usual` is numba's choice."""
    named = os.environ.get(KERNEL_PATH) or ""
    places = [Path(place or usual) for place in named.split(os.pathsep)]
    installed = _installed(function)
    # Whoever could use the installation's folder, but names another, asks for a separate cache.
    is_separate = (named or os.environ.get("NUMBA_CACHE_DIR")) and os.access(installed, os.W_OK)
    return places if is_separate or installed in places else [*places, installed]


def keep_on_disk(kernel: Any) -> None:
    """Give a dispatcher these files, unless numba's internals have changed."""
    if not hasattr(kernel, "_cache"):  # as with NUMBA_DISABLE_JIT
        return
    with suppress(RuntimeError):  # NUMBA_CACHE_LOCATOR_CLASSES can overrule `_Locator`
        own_cache = _KernelCache(kernel.py_func)
        if hasattr(own_cache, "_cache_file"):
            name = f"{kernel.__module__.rpartition('.')[2]}.{kernel.__name__}"
            places = _places(kernel.py_func, usual=Path(own_cache.cache_path))
            own_cache._cache_file = KernelFiles(places, kernel=name)
            kernel._cache = own_cache
