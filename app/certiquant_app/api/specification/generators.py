"""Schemas rewritten in the forms that client generators understand."""

from typing import Any

from certiquant_app.api.specification.replies import Schema

_NO_SCHEMAS = ("example", "examples", "default", "const", "enum")
_REQUEST_ID = {
    "name": "X-Request-Id",
    "in": "header",
    "description": "An id of your own for this request, by which the log finds it.",
    "schema": {"type": "string"},
}


def suit_generators(document: Schema) -> Schema:
    """A copy of the whole document, so that no route or model needs to know of this."""
    document = dict(_rewritten(document))
    # openapi-python-client names a class by its title, and drops one whose name is taken.
    for name, schema in document["components"]["schemas"].items():
        schema["title"] = name
    return document


def _rewritten(node: Any, *, has_names: bool = False) -> Any:
    if isinstance(node, list):
        return [_rewritten(item) for item in node]
    if not isinstance(node, dict):
        return node
    if has_names:
        return {name: _rewritten(value) for name, value in node.items()}
    node = {
        key: value
        if key in _NO_SCHEMAS
        else _rewritten(value, has_names=key in ("properties", "responses"))
        for key, value in node.items()
    }
    # Its module for a choice of bodies lacks an import, unless some parameter is optional.
    if len(node.get("requestBody", {}).get("content", ())) > 1:
        node["parameters"] = [*node.get("parameters", ()), _REQUEST_ID]
    if node.get("type") == "array":
        node.setdefault("items", {})
    if "oneOf" in node and "discriminator" not in node:
        node["anyOf"] = node.pop("oneOf")
    for branch in node.get("anyOf", ()):
        # Its parser raises at a `const` that does not match, and never tries the next branch.
        if "const" in branch:
            branch["enum"] = [branch.pop("const")]
        # Without a title, a branch is named by its field and position, which no other shares.
        if title := branch.pop("title", None):
            branch.setdefault("description", title)
    if "anyOf" in node:
        node["anyOf"] = _with_one_array(node["anyOf"])
    return node


def _with_one_array(branches: list[Schema]) -> list[Schema]:
    """It writes every list as the union's first array. So one array takes the items of them all.

    That admits a list of mixed items, which the service refuses.
    """
    branches = [inner for branch in branches for inner in branch.get("anyOf", [branch])]
    arrays = [branch for branch in branches if branch.get("type") == "array"]
    if len(arrays) < 2:
        return branches
    merged = {
        key: value for key, value in arrays[0].items() if all(x.get(key) == value for x in arrays)
    }
    merged["items"] = {"anyOf": _with_one_array([array["items"] for array in arrays])}
    if forms := [array["description"] for array in arrays if "description" in array]:
        merged["description"] = f"One of: {'; '.join(forms)}."
    return [merged, *(branch for branch in branches if branch not in arrays)]
