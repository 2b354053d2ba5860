"""Compiled kernels on disk: never stale, and safe to share."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest
from helpers import ROOT

# `atoms_at` is in another file than its helper `atom`, which has a constant from a third.
PROBE = """
import numpy as np
from bilby_cwfu.fstat.track import atoms_at
value = atoms_at(np.ones((1, 40), np.complex64), np.array([20.3]), 0)[0].real
print(value, sum(atoms_at.stats.cache_hits.values()))
"""
TWO_SIGNATURES = """
import sys
import numpy as np
from bilby_cwfu.fstat.cover import orbital_doppler
calls = [(1.0, 1e5, 0.0), (np.ones(2), np.full(2, 1e5), np.zeros(2)), (1, 100_000, 0)]
print(*(np.max(orbital_doppler(*calls[int(k)])) for k in sys.argv[1]))
"""


def environment(**more):
    return {
        k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "PYTHONPATH")
    } | more


def probe(python=sys.executable, through=(), **variables):
    command = [*through, python, "-c", PROBE]
    done = subprocess.run(command, env=environment(**variables), capture_output=True, check=True)
    value, hits = done.stdout.split()
    return float(value), int(hits)


def wheel(version, change=lambda name, text: text):
    path, info = Path(f"bilby_cwfu-{version}-py3-none-any.whl"), f"bilby_cwfu-{version}.dist-info"
    with zipfile.ZipFile(path, "w") as file:
        for source in (ROOT / "bilby_cwfu").rglob("*.py"):
            file.writestr(str(source.relative_to(ROOT)), change(source.name, source.read_text()))
        metadata = f"Metadata-Version: 2.1\nName: bilby_cwfu\nVersion: {version}\n"
        file.writestr(f"{info}/METADATA", metadata)
        file.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        file.writestr(f"{info}/RECORD", "")
    return path


@pytest.mark.slow
def test_an_upgrade_by_pip_that_changes_only_a_helper_runs_the_new_code():
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", "env"], check=True)
    python, (site,) = Path("env/bin/python").absolute(), Path("env").glob("lib/*/site-packages")
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))

    def install(path):
        command = [python, "-m", "pip", "install", "--no-deps", "--no-index", "--upgrade", path]
        subprocess.run(command, env=environment(), capture_output=True, check=True)

    def doubled(name, text):
        return text.replace("complex(scale * real", "complex(2 * scale * real")

    install(wheel("90.0"))
    value, hits = probe(python)
    assert (hits, probe(python)) == (0, (value, 1))
    install(wheel("90.1", doubled))
    assert probe(python) == (pytest.approx(2 * value), 0)
    assert probe(python) == (pytest.approx(2 * value), 1)
    assert len(list(site.glob("bilby_cwfu/fstat/__pycache__/kernels-*"))) == 1


def test_each_processor_has_its_own_code_and_a_damaged_file_is_compiled_again(tmp_path):
    here = {"NUMBA_CACHE_DIR": str(tmp_path)}
    other = here | {"NUMBA_CPU_NAME": "generic"}
    found = [probe(**each) for each in (here, other, here, other)]
    assert [hits for _, hits in found] == [0, 0, 1, 1]
    for path in tmp_path.rglob("track.atoms_at-*"):
        path.write_bytes(path.read_bytes()[:1000])
    assert probe(**here) == found[0]


@pytest.mark.parametrize("variable", [None, "NUMBA_CACHE_DIR", "BILBY_CWFU_KERNELS"])
def test_a_read_only_installation_loads_the_kernels_that_it_has(tmp_path, variable):
    # Root may write anywhere, unless it gives up that capability.
    as_user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    if as_user and not shutil.which("setpriv"):
        pytest.skip("root needs setpriv to meet a read-only folder")
    site = tmp_path / "site"
    shutil.copytree(
        ROOT / "bilby_cwfu", site / "bilby_cwfu", ignore=shutil.ignore_patterns("__pycache__")
    )
    # Without a variable no folder at all is writable, as on a node without home directories.
    variables = {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(site / "home")}
    value, hits = probe(**variables)
    subprocess.run(["chmod", "-R", "a-w", site], check=True)
    if variable:
        variables[variable] = str(tmp_path / "own")
    assert hits == 0
    assert probe(through=as_user, **variables) == (value, 1)


def test_jobs_that_start_at_once_do_not_swap_their_code(tmp_path):
    def start(order):
        command = [sys.executable, "-c", TWO_SIGNATURES, order]
        variables = environment(NUMBA_CACHE_DIR=str(tmp_path))
        return subprocess.Popen(command, env=variables, stdout=subprocess.PIPE)

    outputs = [job.communicate()[0] for job in [start(order) for order in ("012", "120", "201")]]
    values = [
        float(each) for text in [*outputs, start("012").communicate()[0]] for each in text.split()
    ]
    assert values == pytest.approx([6.28358e-5] * 12, rel=1e-5)
    assert len(list(tmp_path.rglob("cover.orbital_doppler-*"))) == 3
    assert not list(tmp_path.rglob("*.nbi"))  # the index that jobs would race for


def test_no_kernel_is_in_a_layer_that_the_digest_leaves_out():
    from bilby_cwfu.jit.cache import LAYERS_WITHOUT_KERNELS

    for layer in LAYERS_WITHOUT_KERNELS:
        sources = list((ROOT / "bilby_cwfu" / layer).rglob("*.py"))
        assert sources
        assert [path for path in sources if "jit.decorators" in path.read_text()] == []
