"""What users see of the library: its paths, its types, its docstrings and their examples."""

import ast
import doctest
import importlib
import inspect
import pickle
import pkgutil
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from pydantic import BaseModel

import certiquant

SOURCE = Path(certiquant.__file__).parent
OPTIONS = {"domain": {"lower": 0, "upper": 1}, "size": 8, "seed": 0}


def public_objects():
    """Each public function and class by its path."""
    names = [m.name for m in pkgutil.iter_modules(certiquant.__path__) if m.name[0] != "_"]
    found = {}
    for path in ["certiquant", *(f"certiquant.{name}" for name in names)]:
        module = importlib.import_module(path)
        listed = getattr(module, "__all__", dir(module))
        members = {name: getattr(module, name) for name in listed}
        for name in members:
            if getattr(members[name], "__module__", None) == path:
                found[f"{path}.{name}"] = members[name]
    return found


def methods(cls):
    """Its own public methods and properties, as plain functions."""
    found = {}
    for name, member in vars(cls).items():
        function = getattr(member, "fget", None) or getattr(member, "__func__", member)
        if name[0] != "_" and inspect.isfunction(function) and function.__doc__:
            found[name] = function
    return found


PUBLIC = public_objects()


def docstrings_with_examples():
    """From the source, because doctest's own search skips objects that have a public path."""
    kinds = ast.Module | ast.ClassDef | ast.FunctionDef
    for path in sorted(SOURCE.rglob("*.py")):
        parts = path.relative_to(SOURCE.parent).with_suffix("").parts
        module = ".".join(parts).removesuffix(".__init__")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, kinds) and ">>>" in (text := ast.get_docstring(node) or ""):
                yield pytest.param(module, text, id=f"{module}:{getattr(node, 'name', '')}")


def classes_in(annotation):
    if inspect.isclass(annotation) and annotation.__module__.startswith("certiquant"):
        yield annotation
    for part in get_args(annotation):
        yield from classes_in(part)


@pytest.fixture(scope="module")
def names(service):
    """What the reference says that examples have at hand."""
    samples = np.random.default_rng(0).uniform(size=(2000, 2))
    with certiquant.Client(service.url) as client:
        job = client.submit(samples, **OPTIONS)
        client.wait(job)
        yield {
            "np": np,
            "certiquant": certiquant,
            "samples": samples,
            "certificate": certiquant.certify(samples, **OPTIONS),
            "client": client,
            "job": client.job(job),
        }


@pytest.mark.parametrize(("module", "text"), list(docstrings_with_examples()))
def test_an_example_runs(module, text, names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own = vars(importlib.import_module(module))
    example = doctest.DocTestParser().get_doctest(text, own | names, module, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0


def test_each_public_function_has_an_example():
    functions = {path: member for path, member in PUBLIC.items() if inspect.isfunction(member)}
    for cls in (certiquant.Certificate, certiquant.Client):
        functions |= {f"{cls.__name__}.{name}": each for name, each in methods(cls).items()}
    assert [path for path, each in functions.items() if ">>>" not in (each.__doc__ or "")] == []


def test_public_objects_have_public_paths_that_pickle():
    for name in set(certiquant.__all__) - {"__version__"}:
        assert getattr(certiquant, name) in PUBLIC.values(), name
    for member in PUBLIC.values():
        assert pickle.loads(pickle.dumps(member)) is member


def test_every_type_that_users_are_handed_is_public():
    handed = set()
    for member in PUBLIC.values():
        for function in methods(member).values() if inspect.isclass(member) else [member]:
            handed.update(classes_in(inspect.get_annotations(function, eval_str=True)["return"]))
        if inspect.isclass(member) and issubclass(member, BaseModel):
            for field in member.model_fields.values():
                handed.update(classes_in(field.annotation))
    assert certiquant.Domain in handed
    assert handed - set(PUBLIC.values()) == set()
