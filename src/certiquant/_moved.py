"""Module paths of the first release, which its pickles and its users' imports name."""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module that defined a public function, or a type that one takes or returns.
_NEW_HOMES = {
    "certiquant.bounds": (),
    "certiquant.bounds.from_counts": ("_bounds.from_counts",),
    "certiquant.certificate": ("_result.fields", "_certificate"),
    "certiquant.client.client": ("client._client",),
    "certiquant.client.records": ("client._models",),
    "certiquant.exports": ("_result.exports",),
    "certiquant.limits": ("_options.limits",),
    "certiquant.options": ("_options.run",),
    "certiquant.pipeline": ("_pipeline.certify",),
    "certiquant.queries": ("_result.queries",),
    "certiquant.read_options": ("_options.reading",),
    "certiquant.readers.files": ("readers._formats.detect",),
    "certiquant.record": ("_base.result_model",),
    "certiquant.table": ("_table.table",),
}


class _OldPaths(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in _NEW_HOMES:
            return None
        return ModuleSpec(name, self, is_package=not _NEW_HOMES[name])

    def exec_module(self, module: ModuleType) -> None:
        for home in _NEW_HOMES[module.__name__]:
            names = vars(importlib.import_module(f"certiquant.{home}"))
            vars(module).update({key: value for key, value in names.items() if key[0] != "_"})


def keep_old_paths() -> None:
    """Let the old paths be imported. Nothing is loaded until one is."""
    sys.meta_path.append(_OldPaths())
