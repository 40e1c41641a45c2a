"""Prints the Python API reference as Markdown, from the docstrings of the public names."""

import ast
import dataclasses
import importlib
import inspect
import pkgutil
import re
import textwrap
from collections.abc import Iterator
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

import certiquant

INTRODUCTION = """\
# Python reference

`scripts/reference` writes this page from the docstrings. The test suite runs every example, with
these names at hand:

| Name | Is |
|---|---|
| `np`, `certiquant` | The two packages |
| `samples` | `np.random.default_rng(0).uniform(size=(2000, 2))` |
| `certificate` | `certiquant.certify(samples, domain={"lower": 0, "upper": 1}, size=8, seed=0)` |
| `client`, `job` | A `Client` of a running service, and a job that has made the same certificate |

Results are immutable. Their fields read as attributes or by key, and `to_dict()` gives their JSON.
"""
_SECTION = re.compile(r"(Args|Attributes|Raises|Returns|Yields|Examples?):\n")


def public_objects() -> dict[str, Any]:
    """Each public function and class by its path: a module's functions first."""
    names = [m.name for m in pkgutil.iter_modules(certiquant.__path__) if m.name[0] != "_"]
    found = {}
    for path in ["certiquant", *(f"certiquant.{name}" for name in names)]:
        module = importlib.import_module(path)
        listed = getattr(module, "__all__", dir(module))
        members = {name: getattr(module, name) for name in listed}
        for name in sorted(members, key=lambda name: (not name.islower(), name)):
            if getattr(members[name], "__module__", None) == path:
                found[f"{path}.{name}"] = members[name]
    return found


def methods(cls: type) -> dict[str, Any]:
    """Its own public methods and properties, as plain functions."""
    found = {}
    for name, member in vars(cls).items():
        function = getattr(member, "fget", None) or getattr(member, "__func__", member)
        if name[0] != "_" and inspect.isfunction(function) and function.__doc__:
            found[name] = function
    return found


def page() -> Iterator[str]:
    objects = public_objects()
    yield INTRODUCTION
    modules = dict.fromkeys(member.__module__ for member in objects.values())
    yield "| Module | Names |\n|---|---|"
    for module in modules:
        links = [
            f"[`{member.__name__}`](#{path.replace('.', '').lower()})"
            for path, member in objects.items()
            if member.__module__ == module
        ]
        yield f"| `{module}` | {', '.join(links)} |"
    for path, member in objects.items():
        yield f"\n## {path}"
        yield from (f"\n{part}" for part in _entry(member) if part)


def _entry(member: Any) -> Iterator[str]:
    if inspect.isfunction(member):
        yield _signature(member)
        yield _prose(member)
        return
    if "__init__" in vars(member) and not dataclasses.is_dataclass(member):
        yield _signature(member.__init__).replace("__init__", member.__name__)
    yield _prose(member)
    yield _fields(member)
    for name, function in methods(member).items():
        yield f"### {member.__name__}.{name}"
        if not isinstance(vars(member)[name], property):
            yield _signature(function)
        yield _prose(function)


def _signature(function: Any) -> str:
    """As the source spells it, since evaluated aliases such as ArrayLike fill a screen."""
    (node,) = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    assert isinstance(node, ast.FunctionDef)
    node.args.args = [each for each in node.args.args if each.arg not in ("self", "cls")]
    returns = "" if node.name == "__init__" else f" -> {ast.unparse(node.returns or node)}"
    arguments = re.sub(r"(?<=[\w\]])=", " = ", ast.unparse(node.args))
    if len(node.name + arguments + returns) > 90:
        parts = re.split(r", (?=\*|\w+: )", arguments)
        arguments = "".join(f"\n    {part}," for part in parts) + "\n"
    return f"```python\n{node.name}({arguments}){returns}\n```"


def _prose(member: Any) -> str:
    """A docstring in Google's style, as Markdown."""
    parts = []
    for block in inspect.cleandoc(member.__doc__ or "").split("\n\n"):
        heading = _SECTION.match(block)
        body = textwrap.dedent(block[heading.end() :] if heading else block)
        if body.startswith(">>>"):
            parts.append(f"```pycon\n{body}\n```")
        elif heading and heading[1] in ("Args", "Attributes", "Raises"):
            items = re.sub(r"^(\S.*?): ", r"- `\1`: ", body, flags=re.MULTILINE)
            parts.append(f"{heading[1]}:\n\n{items}")
        else:
            parts.append(f"{heading[1]}: {body}" if heading else block)
    return "\n\n".join(parts).replace("```\n\n```pycon\n", "")


def _fields(cls: type) -> str:
    rows: list[tuple[str, Any, Any, str]]
    if issubclass(cls, BaseModel):
        public = [base for base in cls.__mro__[1:] if base in public_objects().values()]
        inherited = {name for base in public for name in getattr(base, "model_fields", ())}
        rows = [
            (name, field.annotation, field.default, field.description or "")
            for name, field in cls.model_fields.items()
            if name not in inherited
        ]
        lead = f"It has the fields of `{public[0].__name__}`, and these.\n\n" if public else ""
    elif dataclasses.is_dataclass(cls) and "Attributes:" not in (cls.__doc__ or ""):
        fields = [field for field in dataclasses.fields(cls) if field.name[0] != "_"]
        rows, lead = [(field.name, field.type, field.default, "") for field in fields], ""
    else:
        return ""
    lines = ["| Field | Type | Meaning |", "|---|---|---|"]
    for name, annotation, default, meaning in rows:
        shown = f" = {default!r}" if isinstance(default, str | int | float | NoneType) else ""
        cells = (f"`{name}`", f"`{_type(annotation)}{shown}`", meaning)
        lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    return lead + "\n".join(lines) if rows else ""


def _type(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _type(arguments[0])
    if origin is Literal:
        return " | ".join(map(repr, arguments))
    if origin in (Union, UnionType):
        return " | ".join(map(_type, arguments))
    name = getattr(origin or annotation, "__name__", "...")
    if name.lower() == "ndarray":
        return "ndarray"
    if arguments:
        return f"{name}[{', '.join(map(_type, arguments))}]"
    return "None" if annotation is NoneType else name


if __name__ == "__main__":
    print(*page(), sep="\n")
