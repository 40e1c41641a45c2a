"""Files that hold named arrays in groups: which to read, and naming the rest."""

import json
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from certiquant._base.result_model import Notice
from certiquant._options.limits import Limits
from certiquant._options.reading import ReadOptions
from certiquant._table.table import Reading
from certiquant.errors import DataError, OptionError
from certiquant.readers._bytes.source import Source
from certiquant.readers._cells.grid import Grid
from certiquant.readers._cells.names import Catalog, listing, plain, setting
from certiquant.readers._memory.arrays import check_shape
from certiquant.readers._memory.dispatch import to_grid
from certiquant.readers._memory.lists import from_columns
from certiquant.readers._select.transposing import upright

DEEPEST = 32
MOST_NAMED = 100

_MOST_ITEMS = 10_000
_MOST_CURES = 4


@dataclass(frozen=True)
class Node:
    """An array, a group of nodes, or something that cannot be read.

    Attributes:
        kind: What it is, in the format's words.
        shape: Its shape if it can be read, known before its numbers are.
        load: Gives it in any form that the library takes as samples.
        read: Makes its grid, in place of ``load``, if the form needs a reader of its own.
        unused: Parts of it that are not read.
        open: Gives the node in full, where that takes time or may fail.
        cure: How to make it readable; {} stands for its path.
        is_axis: Whether it only labels the rows of other arrays.
    """

    kind: str
    shape: tuple[int, ...] | None = None
    load: Callable[[], Any] = list
    read: Callable[[Reading, ReadOptions, Limits], Grid] | None = None
    unused: Sequence[str] = ()
    members: dict[str, "Node"] = field(default_factory=dict)
    open: Callable[[], "Node"] | None = None
    cure: str = ""
    is_axis: bool = False

    @cached_property
    def opened(self) -> "Node":
        return self.open().opened if self.open else self

    @property
    def size(self) -> int:
        return 0 if self.shape is None else math.prod(self.shape)

    @property
    def is_minor(self) -> bool:
        """Whether it is a setting saved beside the samples, such as a rate or a title."""
        return self.is_axis or not (self.size > 1 or self.cure or self.members or self.open)


Item = tuple[str, Node]
Advice = Callable[[list[str]], str]


def read_contents(root: Node, file: Reading, source: Source, options: ReadOptions) -> Grid:
    """The arrays that ``array`` names or else the only one, with a record of the others."""
    owner, root = f"file '{file.name}'", root.opened
    choices: Sequence[int | str | None]
    choices = options.array if isinstance(options.array, list) else [options.array]
    if isinstance(options.array, str) and not _first_step(root, options.array, owner):
        choices = [part.strip() for part in options.array.split(",")]
    # In a zip file, a path that is advised must start with the member's name.
    option = partial(_option, plain(source.member or ""))
    scopes = [("", root) if c is None else _find(root, c, owner, option) for c in choices]
    within = [list(_leaves(*scope)) for scope in scopes]
    chosen = [
        item
        for (path, _), items in zip(scopes, within, strict=True)
        for item in _choose(path, items, root, file, option)
    ]
    paths = [path for path, _ in chosen]
    if len(set(paths)) < len(paths):
        raise OptionError("'array' chooses an array twice. Name each once.", field="array")
    file = file.model_copy(update={"array": plain(", ".join(paths)) or None})
    passed_over = [item for items in within for item in items if item[0] not in paths]
    others = [*passed_over, *_beside(root, "", [path for path, _ in scopes])]
    not_read = [f"{path} ({_describe(node)})" for path, node in others[:MOST_NAMED]]
    not_read += [_join(path, plain(part)) for path, node in chosen for part in node.unused]
    file = file.model_copy(update={"not_read": not_read[:MOST_NAMED] or None})
    if len(chosen) > 1 or (isinstance(options.array, list) and chosen[0][1].kind != "table"):
        grid = _side_by_side(chosen, file, source, options)
    elif (node := chosen[0][1]).read:
        grid = node.read(file, options, source.limits)
    else:
        check_shape(node.shape or (), file, source.limits, options.runs)
        grid = to_grid(node.load(), file, options, source.limits)
    if notable := [item for item in passed_over if not item[1].is_minor]:
        message = (
            f"Only {listing(paths)} of {owner} was read, not {_list(notable)}. Set "
            f"{option(paths)} to confirm that. {_exports(notable)}"
        ).strip()
        grid.warnings.append(Notice(code="other_arrays", message=message))
    return grid


def _join(path: str, name: str) -> str:
    return f"{path}.{name}" if path and not re.match(r"[({]\d", name) else path + name


def _catalog(node: Node, owner: str) -> Catalog:
    return Catalog([plain(name) for name in node.members], "array", owner)


def _first_step(node: Node, path: str, owner: str) -> str:
    """The longest start of a path that names a member: names may hold dots themselves."""
    catalog = _catalog(node, owner)
    ends = [found.start() for found in re.finditer(r"(?<=.)[./({\[]", path)][: 4 * DEEPEST]
    starts = [path[:end] for end in [*ends, len(path)]]
    return next(
        (s for s in reversed(starts) if catalog.matches(s) and "," not in path[len(s) :]), ""
    )


def _find(root: Node, choice: int | str, owner: str, option: Advice) -> Item:
    path, node, rest = "", root, choice
    while True:
        where = f"'{path}' of {owner}" if path else owner
        if not node.members:
            cure = f"Set {option([path])}." if path and node.shape else "Remove 'array'."
            raise OptionError(
                f"There are no named arrays in {where}. {cure}", code="unknown_array", field="array"
            )
        step, after = rest, ""
        if isinstance(rest, str):
            rest = rest if _first_step(node, rest, where) else rest.lstrip("./[")
            step = _first_step(node, rest, where) or re.split(r"[./\]]", rest)[0]
            after = rest[len(step) :].lstrip("]")
        name, node = list(node.members.items())[_catalog(node, where).find(step)]
        path, node, rest = _join(path, plain(name)), node.opened, after
        if not after.strip("./"):
            return path, node


def _leaves(path: str, node: Node) -> Iterator[Item]:
    """Groups may hold themselves, so those past a number or a depth are left closed."""
    pending, room = [(path, node, 0)], _MOST_ITEMS
    while pending:
        path, node, depth = pending.pop()
        if room > 0 and depth < DEEPEST:
            node = node.opened
            if node.shape is None and node.members:
                room -= len(node.members) if depth else 0
                members = reversed(node.members.items())
                pending += [(_join(path, plain(name)), each, depth + 1) for name, each in members]
                continue
        yield path, node


def _beside(node: Node, path: str, scopes: list[str]) -> Iterator[Item]:
    """What lies outside the scopes. Groups are named but not opened."""
    if path not in scopes:
        for name, member in node.opened.members.items():
            inner = _join(path, plain(name))
            if any(re.match(rf"{re.escape(inner)}($|[.({{])", scope) for scope in scopes):
                yield from _beside(member, inner, scopes)
            else:
                yield inner, member


def _choose(scope: str, items: list[Item], root: Node, file: Reading, option: Advice) -> list[Item]:
    readable = [item for item in items if item[1].shape is not None]
    unreadable = [item for item in items if item[1].cure]
    rivals = [item for item in readable if not item[1].is_minor] or ([] if unreadable else readable)
    if not rivals:
        place = f"'{scope}' of file '{file.name}'" if scope else f"file '{file.name}'"
        cure = _exports(unreadable).strip() or "Save the samples as a matrix of numbers."
        raise DataError(
            f"There is no array of numbers in {place}, only "
            f"{_list([item for item in items if item[0]]) or 'a header'}. {cure}",
            code="no_numbers",
        )
    rivals.sort(key=lambda item: -item[1].size)
    vectors = [i for i in items if i[1].shape == (rivals[0][1].size,) and not i[1].is_minor]
    parents = {path.rpartition(".")[0] for path, _ in vectors}
    if len(rivals) == 1:
        return rivals
    if scope and parents == {scope} and len(vectors) == len(rivals):
        return vectors
    # A matrix of its own outranks smaller ones in a struct of parameters.
    outer = [path for path, node in rivals if path in root.members and node.kind != "table"]
    if file.format == "mat" and outer == [rivals[0][0]] and rivals[0][1].size > rivals[1][1].size:
        return rivals[:1]
    cures = [option([path]) for path, _ in rivals[:_MOST_CURES]]
    cure = f"Set {' or '.join(cures)} for the one that holds the samples."
    if 1 < len(vectors) <= MOST_NAMED:
        cure = f"Set {option([path for path, _ in vectors])} to use these as columns. {cure}"
    raise DataError(
        f"File '{file.name}' holds several arrays: {listing([path for path, _ in rivals])}. {cure}",
        code="several_arrays",
        field="array",
    )


def _side_by_side(items: list[Item], file: Reading, source: Source, options: ReadOptions) -> Grid:
    """Vectors, and the columns of matrices, named by the last parts of their paths."""
    names = [path.rpartition(".")[2] for path, _ in items]
    if len(set(names)) < len(names):
        names = [path for path, _ in items]
    flip = options.transpose
    shapes = [(node.shape or ())[:: -1 if flip else 1] for _, node in items]
    for (path, node), shape in zip(items, shapes, strict=True):
        if node.kind == "table" or len(shape) not in (1, 2) or shape[0] != shapes[0][0]:
            raise DataError(
                f"Array '{path}' of file '{file.name}' cannot be a column among {_list(items)}. "
                "List vectors or matrices that have the same number of rows.",
                code="wrong_shape",
                field="array",
            )
    options, limits = upright(options, source.limits)
    limits.check_shape(shapes[0][0], sum(math.prod(shape[1:]) for shape in shapes))
    columns = {}
    for name, (_, node), shape in zip(names, items, shapes, strict=True):
        cells = node.load()
        if len(shape) == 1:
            columns[name] = cells
        else:
            cells = cells if isinstance(cells, np.ndarray) else np.array(cells, object)
            columns |= {f"{name}.{n}": each for n, each in enumerate(cells if flip else cells.T)}
    return from_columns(columns, file, options, limits)


def _describe(node: Node) -> str:
    return f"{' × '.join(f'{n:,}' for n in node.shape or ())} {plain(node.kind, 60)}".strip()


def _list(items: Sequence[Item]) -> str:
    return listing([path for path, _ in items], [_describe(node) for _, node in items])


def _exports(items: Sequence[Item]) -> str:
    cures = [node.cure.replace("{}", path) for path, node in items if node.cure]
    return "".join(f"{cure} " for cure in cures[:_MOST_CURES])


def _option(member: str, paths: list[str]) -> str:
    paths = [f"{member}.{path}" if member else path for path in paths]
    if len(paths) == 1:
        return setting("array", paths[0])
    return f"array={json.dumps(paths, ensure_ascii=False, separators=(',', ':'))}"
