"""Starter files of systems that hold other systems."""

import tomllib

import pytest

import sojourn as sj
from sojourn.files import docstrings
from sojourn.files.starter import starter


@pytest.mark.parametrize("kind", [sj.Series, sj.Parallel, sj.KOutOfN, sj.Network])
def test_each_block_has_a_section(kind):
    text, example = starter(kind.__name__), docstrings.example(kind)
    assert sj.from_dict(tomllib.loads(text)["system"]) == example
    assert text.count("[system.blocks") == len(example.blocks)
    assert max(map(len, text.splitlines())) <= 100
