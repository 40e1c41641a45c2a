"""Every model of options, whichever route it serves."""

import pytest

import certiquant_app.api.specification.document  # noqa: F401
from certiquant._base.option_model import OptionModel


def descendants(model):
    for child in model.__subclasses__():
        yield child
        yield from descendants(child)


@pytest.mark.parametrize("model", dict.fromkeys(descendants(OptionModel)), ids=lambda m: m.__name__)
def test_defaults_are_written_without_a_warning(model):
    optional = {name for name, field in model.model_fields.items() if not field.is_required()}
    assert set(model.model_construct().model_dump(mode="json", warnings="error")) <= optional
