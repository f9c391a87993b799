"""Builds the C library with cargo and puts it in the wheel."""

import json
import shutil
import subprocess
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CargoHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if shutil.which("cargo") is None:
            raise RuntimeError("building nqn needs Rust's cargo, pkg-config and OpenBLAS (libopenblas-dev)")
        command = ["cargo", "build", "--release", "--message-format=json-render-diagnostics"]
        built = subprocess.run(command, cwd=Path(self.root).parents[1], stdout=subprocess.PIPE, check=True)
        files = (
            Path(name) for line in built.stdout.splitlines() for name in json.loads(line).get("filenames", [])
        )
        library = next(file for file in files if file.name in ("libnqn.so", "libnqn.dylib"))
        build_data["force_include"][str(library)] = "nqn/libnqn.so"
        # ctypes loads the library, so one wheel serves every Python on the platform.
        build_data["pure_python"] = False
        build_data["tag"] = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")
