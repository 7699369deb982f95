"""The examples in the README and the docstrings run and are true."""

import doctest
import importlib
import pkgutil
from pathlib import Path

import sojourn_precise

ROOT = Path(__file__).parent.parent


def test_readme():
    result = doctest.testfile(str(ROOT / "README.md"), module_relative=False, encoding="utf-8")
    assert result.attempted and not result.failed


def test_docstrings():
    found = pkgutil.iter_modules(sojourn_precise.__path__, "sojourn_precise.")
    results = [doctest.testmod(importlib.import_module(each.name)) for each in found]
    assert any(each.attempted for each in results) and not any(each.failed for each in results)
