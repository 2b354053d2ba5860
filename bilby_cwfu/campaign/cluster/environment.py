"""The submitter's environment, for jobs that run the submitter's own Python.

HTCondor gives a job none of it, IGWN's pools refuse ``getenv = True``, and DAGMan would pass on
only a part. So the scripts set it. They leave out all other variables, which may hold secrets.
"""

import os
import re
import shlex
from collections.abc import Collection
from pathlib import Path

_SEARCH_PATHS = ("PATH", "PYTHONPATH", "LD_LIBRARY_PATH", "LAL_DATA_PATH", "BILBY_CWFU_KERNELS")
# What finds Python's packages and their settings, or chooses their numerical routines.
_PASSED = re.compile(
    r"HOME|LANG|LD_PRELOAD|CONDA_PREFIX|VIRTUAL_ENV|GLIBC_TUNABLES"
    r"|(PYTHON|MPL|(LC|XDG_CACHE|XDG_CONFIG|LAL|BILBY|NUMBA|NPY|OPENBLAS|MKL|HDF5)_)\w*",
    re.ASCII,
)


def anchored() -> dict[str, str]:
    """Return this environment with absolute search paths, since jobs start in another folder."""
    return dict(os.environ) | {
        name: os.pathsep.join(str(Path(part).absolute()) for part in value.split(os.pathsep))
        for name in _SEARCH_PATHS
        if (value := os.environ.get(name))
    }


def export_lines(left_out: Collection[str] = ()) -> str:
    """Return the shell's lines that set the variables which a job needs."""
    return "".join(
        f"export {name}={shlex.quote(value)}\n"
        for name, value in sorted(anchored().items())
        if (name in _SEARCH_PATHS or _PASSED.fullmatch(name))
        and name not in left_out
        # The job's own number of cores decides these.
        and not name.endswith(("_NUM_THREADS", "_CPU_COUNT"))
    )
