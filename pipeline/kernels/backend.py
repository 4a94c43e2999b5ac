"""The build backend: scikit-build-core, with a compiler from PyPI on a machine that has none that will do."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from scikit_build_core import build
from scikit_build_core.build import (  # noqa: F401
    build_sdist,
    get_requires_for_build_sdist,
    prepare_metadata_for_build_editable,
    prepare_metadata_for_build_wheel,
)

Settings = dict[str, list[str] | str] | None

ZIG = "ziglang>=0.16,<0.18"
# nanobind needs C++17, and no GCC before version 9.
_TRIAL = """
#include <optional>
#if defined(__GNUC__) && !defined(__clang__) && __GNUC__ < 9
#error
#endif
int main() { return *std::optional<int>(0); }
"""


def get_requires_for_build_wheel(config_settings: Settings = None) -> list[str]:
    return build.get_requires_for_build_wheel(config_settings) + ([] if _has_compiler() else [ZIG])


def get_requires_for_build_editable(config_settings: Settings = None) -> list[str]:
    return build.get_requires_for_build_editable(config_settings) + ([] if _has_compiler() else [ZIG])


def build_wheel(wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None) -> str:
    with _compiler():
        return build.build_wheel(wheel_directory, config_settings, metadata_directory)


def build_editable(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    with _compiler():
        return build.build_editable(wheel_directory, config_settings, metadata_directory)


@cache
def _has_compiler() -> bool:
    """Whether CMake will find one that works. A compiler that the user names is used as it is, and so is Windows'."""
    if os.environ.get("CXX") or sys.platform == "win32":
        return True
    compiler = next(filter(None, map(shutil.which, ("c++", "g++", "clang++"))), None)
    if compiler is None:
        return False
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "trial.cpp").write_text(_TRIAL)
        return subprocess.run([compiler, "-std=c++17", "trial.cpp"], cwd=folder, capture_output=True).returncode == 0


@contextmanager
def _compiler() -> Iterator[None]:
    """Point CMake at zig's clang, unless the machine has a compiler. zig's cache goes away afterwards."""
    if _has_compiler():
        yield
        return
    import ziglang

    zig = Path(ziglang.__file__).with_name("zig")
    with tempfile.TemporaryDirectory() as folder:

        def tool(name: str, *words: str) -> str:
            script = Path(folder, name)
            script.write_text(f'#!/bin/sh\nexec {shlex.join([str(zig), *words])} "$@"\n')
            script.chmod(0o755)
            return str(script)

        # Without a target, zig would compile even the baseline for this very processor. It compiles its own C++
        # library once for each set of flags, which takes most of the time, so CMake's trials get those of the build.
        compiler = tool("c++", "c++", "-target", _target(), "-O2", "-fPIC", "-g0", "-s")
        toolchain = Path(folder, "toolchain.cmake")
        toolchain.write_text(
            f"set(CMAKE_CXX_COMPILER [[{compiler}]])\n"
            f'set(CMAKE_AR [[{tool("ar", "ar")}]] CACHE FILEPATH "")\n'
            f'set(CMAKE_RANLIB [[{tool("ranlib", "ranlib")}]] CACHE FILEPATH "")\n'
            "set(CMAKE_LINK_DEPENDS_USE_LINKER OFF)\n"
        )
        before = os.environ.copy()
        os.environ.update(CMAKE_TOOLCHAIN_FILE=str(toolchain), ZIG_GLOBAL_CACHE_DIR=folder, ZIG_LOCAL_CACHE_DIR=folder)
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(before)


def _target() -> str:
    machine = platform.machine().replace("arm64", "aarch64")
    if sys.platform == "darwin":
        return f"{machine}-macos"
    library, _ = platform.libc_ver()
    # zig's own choice of glibc may be newer than this machine's. Every wheel of NumPy 2 needs 2.17 too.
    return f"{machine}-linux-gnu.2.17" if library == "glibc" else f"{machine}-linux-musl"
