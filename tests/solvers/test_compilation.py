"""Where compiled code is cached, and who loads the compiler."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from types import ModuleType

import numba
import pytest

from pysindy_ilts._solvers.compiled.compilation import kernel


@pytest.fixture
def doubling(tmp_path, monkeypatch):
    """It makes a tiny kernel anew, as a new process would. Its source is in `tmp_path`/package."""
    source = tmp_path / "package" / "tiny.py"
    source.parent.mkdir()
    source.write_text("def double(x):\n    return 2 * x\n")
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setitem(sys.modules, "tiny", ModuleType("tiny"))

    def make():
        exec(compile(source.read_text(), source, "exec"), vars(sys.modules["tiny"]))
        return kernel(sys.modules["tiny"].double)

    return make


@pytest.fixture
def read_only(tmp_path, monkeypatch):
    """All folders but the temporary one. Permissions would not stop root."""
    makedirs = os.makedirs

    def refusing(path, *args, **kwargs):
        if not Path(path).is_relative_to(tmp_path / "temporary"):
            raise PermissionError(path)
        makedirs(path, *args, **kwargs)

    monkeypatch.setattr(os, "makedirs", refusing)


def caches(folder):
    """The subfolders that hold one."""
    return [index.relative_to(folder).parts[0] for index in folder.rglob("*.nbi")]


def test_a_kernel_is_cached_beside_its_source(doubling, tmp_path):
    assert doubling()(3) == 6
    assert caches(tmp_path) == ["package"]


@pytest.mark.usefixtures("read_only")
def test_with_read_only_folders_it_is_cached_among_the_temporary_files(doubling, tmp_path):
    first, second = doubling(), doubling()
    assert (first(3), second(4)) == (6, 8)
    assert caches(tmp_path) == ["temporary"]
    assert [each.stats.cache_hits.total() for each in (first, second)] == [0, 1]
    assert numba.config.CACHE_DIR == ""


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs POSIX permissions")
@pytest.mark.usefixtures("read_only")
def test_the_temporary_cache_is_private(doubling, tmp_path):
    doubling()
    (folder,) = (tmp_path / "temporary").iterdir()
    assert folder.stat().st_mode & 0o077 == 0


@pytest.mark.usefixtures("read_only")
def test_a_folder_that_another_user_owns_is_not_used(doubling, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "getuid", lambda: tmp_path.stat().st_uid + 1, raising=False)
    assert doubling()(3) == 6
    assert caches(tmp_path) == []


@pytest.mark.usefixtures("read_only")
def test_a_kernel_works_with_nowhere_to_cache_it(doubling, tmp_path):
    (tmp_path / "temporary").rmdir()
    assert doubling()(3) == 6
    assert caches(tmp_path) == []


def test_the_optimizer_loads_neither_numba_nor_sympy():
    code = """
import sys
import numpy as np
from pysindy_ilts import ILTSSTLS
rng = np.random.default_rng(0)
a = rng.standard_normal((100, 3))
ILTSSTLS().fit(a, a @ [1, 0, -2] + rng.normal(0, 0.01, 100))
print(sorted({"numba", "llvmlite", "sympy"} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "[]"
