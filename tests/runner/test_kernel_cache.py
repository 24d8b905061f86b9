"""The cache of compiled kernels, as separate processes share it."""

import fcntl
import os
import shutil
import subprocess
import sys

import pytest

from hapscan.imports import PACKAGE

SHARED = "from hapscan.jit import kernel\n\n@kernel\ndef scaled(x):\n    return {factor} * x\n"
IMPORTING = "from hapscan.stats.shared import scaled"
BY_NAME = """
from importlib import import_module
NAME = "shared"
scaled = import_module(f"hapscan.stats.{NAME}").scaled
"""
MODEL = f"""
from hapscan.jit import kernel
{IMPORTING}

@kernel
def shifted(x):
    return scaled(x) + 1
"""
CALL = "from hapscan.models.caller import shifted\nprint(shifted(10), len(shifted.stats.cache_hits))"
# NFS turns flock into a lock on bytes, which minds how the file was opened.
NFS = "import fcntl\nfcntl.flock = fcntl.lockf\n"
NO_LOCKS = "import fcntl\ndef refuse(*_):\n    raise OSError(37, 'No locks available')\nfcntl.flock = refuse\n"


@pytest.fixture
def call(tmp_path):
    """Calls, in a new process, a model's kernel that calls a shared one. Gives its value, and whether it was loaded."""
    package = tmp_path / "hapscan"
    for folder in ("models", "stats"):
        (package / folder).mkdir(parents=True)
        (package / folder / "__init__.py").touch()
    (package / "__init__.py").touch()
    for name in ("jit.py", "borrowing.py", "kernel_cache.py", "imports.py"):
        shutil.copy(PACKAGE / name, package)
    (package / "stats" / "shared.py").write_text(SHARED.format(factor=2))
    (package / "models" / "caller.py").write_text(MODEL)

    def call(before="", cache=tmp_path / "kernels"):
        environment = {"PYTHONPATH": str(tmp_path), "HAPSCAN_CACHE": str(cache), "XDG_CACHE_HOME": str(cache)}
        command = [sys.executable, "-B", "-c", before + CALL]
        done = subprocess.run(
            command, env=os.environ | environment, capture_output=True, text=True, check=True, timeout=120
        )
        value, hits = done.stdout.split()
        return int(value), hits == "1", done.stderr

    return call


@pytest.mark.parametrize("loading", [IMPORTING, BY_NAME], ids=["imported", "by name"])
def test_a_change_to_a_shared_kernel_reaches_the_model_that_calls_it(loading, call, tmp_path):
    (tmp_path / "hapscan" / "models" / "caller.py").write_text(MODEL.replace(IMPORTING, loading))
    assert call() == (21, False, "")
    (tmp_path / "hapscan" / "stats" / "shared.py").write_text(SHARED.format(factor=3))
    assert call() == (31, False, "")


def test_on_nfs_a_kernel_is_kept_and_loads_while_another_process_compiles(call, tmp_path):
    assert call(NFS) == (21, False, "")
    with (tmp_path / "kernels" / "hapscan.models.caller.lock").open("a") as lock:
        fcntl.lockf(lock, fcntl.LOCK_EX)
        assert call(NFS) == (21, True, "")


def test_a_file_system_without_locks_keeps_kernels_and_a_cut_file_is_replaced(call, tmp_path):
    assert call(NO_LOCKS) == (21, False, "")
    (stored,) = (tmp_path / "kernels").rglob("caller.shifted*")
    whole = stored.stat().st_size
    os.truncate(stored, whole // 2)
    assert call(NO_LOCKS) == (21, False, "")
    assert stored.stat().st_size > 0.9 * whole


def test_no_cache_is_warned_of_once(call, tmp_path):
    (tmp_path / "a file").touch()
    value, _, warning = call(cache=tmp_path / "a file" / "kernels")
    assert value == 21
    assert warning.count("Set HAPSCAN_CACHE") == 1


def test_code_for_another_cpu_is_kept_apart(call, tmp_path):
    assert call() == (21, False, "")
    assert call("import os\nos.environ['NUMBA_CPU_NAME'] = 'generic'\n") == (21, False, "")
    assert len({stored.parent for stored in (tmp_path / "kernels").rglob("caller.shifted*")}) == 2
