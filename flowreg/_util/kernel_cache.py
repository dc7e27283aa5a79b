"""Machine code on disk.

numba's own cache fails on a read-only install, overlooks edits to a callee in another file, and runs damaged
code. Here each compiled kernel is one file with a checksum, named by all that it was made from and for. With
no index to agree on, any number of processes and machines can share the folder.
"""

import functools
import hashlib
import logging
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from flowreg._util.files import cache_folder, read_cached, write_cached
from flowreg._util.sources import dependencies, source_hash

_TOOLCHAIN = (
    sys.implementation.cache_tag,
    getattr(sys, "abiflags", ""),
    numba.__version__,
    llvmlite.__version__,
    np.__version__,
    *(getattr(numba.config, setting, None) for setting in ("BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT")),
)
_FORMAT = 1  # raise it with any change to what a file holds


def attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    source = Path(function.__code__.co_filename)
    if hasattr(dispatcher, "_cache") and source.is_file() and not function.__closure__:
        dispatcher._cache = _KernelCache(function, module_folder(source), dispatcher._cache)


@functools.cache
def module_folder(source: Path) -> Path:
    """Changes with the module, with all that it imports, and with the tools that compile it."""
    version = _digest(_FORMAT, source_hash(source, ignoring=plumbing()), _TOOLCHAIN)
    return cache_folder("kernels") / f"{source.stem}-{version}"


@functools.cache
def plumbing() -> frozenset[Path]:
    """This module and its imports. They lie below jit.py, so hold no kernel, and offer no constant to one."""
    return frozenset(dependencies(Path(__file__)))


class _KernelCache:
    """Stands in for a dispatcher's cache. If numba's insides have changed, every load misses."""

    def __init__(self, function: Callable[..., Any], folder: Path, no_cache: Any) -> None:
        self._function = function
        self._folder = folder
        self._no_cache = no_cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._no_cache, name)

    def load_overload(self, *arguments: Any, **_: Any) -> Any:
        with suppress(Exception):
            from numba.core.compiler import CompileResult

            signature, context = arguments
            if stored := read_cached(self._path(signature, context.codegen())):
                _prepare_to_run(context)
                return CompileResult._rebuild(context, *pickle.loads(stored))
        _explain_the_wait()
        return None

    def save_overload(self, *arguments: Any, **_: Any) -> None:
        with suppress(Exception):
            from numba.core.serialize import dumps

            signature, compiled = arguments
            if not compiled.lifted and not compiled.library.has_dynamic_globals:  # addresses of this process
                write_cached(self._path(signature, compiled.codegen), dumps(compiled._reduce()))

    def _path(self, signature: Any, codegen: Any) -> Path:
        function, processor = self._function, codegen.magic_tuple()
        key = _digest(function.__qualname__, function.__code__.co_code, _describe(signature), processor)
        return self._folder / f"{function.__name__}-{key}.nbc"


def _prepare_to_run(context: Any) -> None:
    """Machine code needs only numba's runtime. `refresh` also imports all that compiling needs, and SciPy."""
    try:
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
    except Exception:
        context.refresh()


def _describe(kind: Any) -> str:
    """A numba type in full: its own name leaves out a named tuple's module and fields."""
    parts = kind if isinstance(kind, tuple) else getattr(kind, "types", ())
    own = "" if isinstance(kind, tuple) else kind
    named = f"{getattr(kind, 'instance_class', '')}{getattr(kind, 'fields', '')}"
    return f"{own}{named}({','.join(map(_describe, parts))})"


def _digest(*values: Any) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:16]


@functools.cache
def _explain_the_wait() -> None:
    logging.getLogger("flowreg").info(
        "Compiling kernels. This takes up to a minute or two and happens once; later runs load them."
    )
