"""How functions are compiled, where the result is cached, and the line that says so."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[2]
# Numba notices an edit of a function's own file, but not of the files of those that it calls.
_SOURCES = "_solvers/compiled/*.py", "_formula/operations.py"
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",  # division by zero gives infinity, and the step is then refused
    "nogil": True,
    "no_cfunc_wrapper": True,
    # No function allocates. Counting references to the arrays would take longer than the sums.
    "_nrt": False,
}


def compiled(function: Function) -> Function:
    """For a function that only other compiled ones call.

    Unlike `njit`, this does not compile it once more for each constant that it is called with.
    """
    return cast(Function, register_jitable(**_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """For one that Python calls. It is cached, with all that it calls.

    Numba tries the package's folder and then the user's cache. If both are read-only, a folder of
    the user's own among the temporary files will do.
    """
    function.__qualname__ += f"_{_digest()}"  # it names the cache's files
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        folder, usual = _temporary_folder(), numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = folder  # type: ignore[attr-defined]
    try:
        return cast(Function, numba.njit(cache=bool(folder), **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = usual  # type: ignore[attr-defined]


@cache
def _digest() -> str:
    files = sorted(file for pattern in _SOURCES for file in _PACKAGE.glob(pattern))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:8]


def _temporary_folder() -> str:
    """Empty if there is none that is private: what is found in a cache gets run."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    try:
        folder = Path(tempfile.gettempdir(), f"pysindy_ilts-{user}")
        folder.mkdir(mode=0o700, exist_ok=True)
        return str(folder) if folder.lstat().st_uid == user else ""
    except OSError:
        return ""


class _Notice(event.Listener):
    """Numba sends this event only if the cache has failed it."""

    shown = False

    def on_start(self, compilation: Any) -> None:
        ours = compilation.data["dispatcher"].py_func.__module__.startswith(_PACKAGE.name)
        if ours and not self.shown:
            self.shown = True
            print(
                "pysindy_ilts: compiling the integrator. This takes some seconds, and only once.",
                file=sys.stderr,
                flush=True,
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Notice())
