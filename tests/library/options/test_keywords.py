"""What editors and type checkers see of the options."""

import inspect
from typing import Literal, get_args, get_origin

import pytest

import certiquant
from certiquant import Client, Keywords, Options, ReadKeywords, ReadOptions


def words_in(annotation) -> set:
    if get_origin(annotation) is Literal:
        return set(get_args(annotation))
    return {word for part in get_args(annotation) for word in words_in(part)}


@pytest.mark.parametrize(("keywords", "model"), [(Keywords, Options), (ReadKeywords, ReadOptions)])
def test_the_keywords_are_the_models_fields(keywords, model):
    assert keywords.__annotations__.keys() == model.model_fields.keys()
    for name, field in model.model_fields.items():
        assert words_in(field.annotation) <= words_in(keywords.__annotations__[name]), name


@pytest.mark.parametrize(
    ("function", "model"),
    [
        (certiquant.certify, Options),
        (Client.certify, Options),
        (Client.submit, Options),
        (Client.upload, ReadOptions),
    ],
)
def test_help_lists_each_option_with_its_default(function, model):
    parameters = inspect.signature(function).parameters
    for name, field in model.model_fields.items():
        assert parameters[name].default == field.default
