import os
import subprocess
import sys

KERNELS = """
from forlion.compiled import kernel
from other import SCALE, inner

@kernel
def outer(x):
    return SCALE * inner(x)
"""
OTHER = """
from forlion.compiled import kernel

SCALE = {}

@kernel
def inner(x):
    return x + {}
"""


def run(folder, scale=2, shift=1, before="", **environment):
    """The kernel's value at 1, and whether it came from the cache."""
    (folder / "kernels.py").exists() or (folder / "kernels.py").write_text(KERNELS)
    (folder / "other.py").write_text(OTHER.format(scale, shift))
    program = "from kernels import outer; print(outer(1), len(outer.stats.cache_hits))"
    done = subprocess.run(
        [sys.executable, "-B", "-c", before + program],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return tuple(map(int, done.stdout.split()))


def test_with_no_writable_folder_a_kernel_compiles_in_memory(tmp_path):
    # A file in each folder's place stops even root.
    (blocked := tmp_path / "__pycache__").touch()
    homes = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(blocked))
    assert run(tmp_path, **homes) == (4, 0)
    assert not list(tmp_path.rglob("*.nbi"))


def test_if_numbas_private_names_change_a_kernel_compiles_in_memory(tmp_path):
    renamed = "import numba.core.caching as c; del c.Cache._index_key; "
    assert run(tmp_path, before=renamed) == (4, 0)
    assert run(tmp_path, scale=3, before=renamed) == (6, 0)


def test_the_cache_serves_until_another_file_changes_what_a_kernel_uses(tmp_path):
    assert run(tmp_path) == (4, 0)
    assert run(tmp_path) == (4, 1)
    assert run(tmp_path, scale=3) == (6, 0)
    assert run(tmp_path, shift=2) == (6, 0)
