"""Builds certiquant-client from the library's source: a checkout's, or the copy in an sdist."""

import runpy
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

HERE = Path(__file__).parent
LIBRARY = (HERE if (HERE / "PKG-INFO").exists() else HERE.parent / "src") / "certiquant"

__version__ = runpy.run_path(str(LIBRARY / "_version.py"))["__version__"]


class IncludeLibrary(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        build_data["force_include"][str(LIBRARY)] = "certiquant"
