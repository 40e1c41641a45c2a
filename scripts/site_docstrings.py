"""What mkdocstrings needs to show our docstrings: their examples, and pydantic's fields."""

import re
from typing import Any

import griffe


class ExamplesAsCode(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = re.sub(
                r"(?m)^>>>.*(\n.+)*", r"```pycon\n\g<0>\n```", obj.docstring.value
            )


class FieldDescriptions(griffe.Extension):
    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        if not any("Field(" in str(each.value) for each in cls.attributes.values()):
            return
        for name, field in getattr(griffe.dynamic_import(cls.path), "model_fields", {}).items():
            if isinstance(member := cls.members.get(name), griffe.Attribute):
                is_plain = isinstance(field.default, str | int | float | None)
                member.value = repr(field.default) if is_plain else None
                member.docstring = griffe.Docstring(field.description or "", parent=member)
                member.labels.clear()
