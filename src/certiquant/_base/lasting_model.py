"""Models whose pickles outlast a release."""

from typing import Any

from pydantic import BaseModel


class LastingModel(BaseModel):
    def __setstate__(self, state: dict[Any, Any]) -> None:
        # A pickle from an earlier release lacks the fields that were added since.
        fields = state["__dict__"]
        for name, field in type(self).model_fields.items():
            if name not in fields:
                fields[name] = field.get_default(call_default_factory=True, validated_data=fields)
        super().__setstate__(state)
