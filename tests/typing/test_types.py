"""The types, as a user's `mypy --strict` sees them."""

import ast
import inspect
import re
import sys
import textwrap
from pathlib import Path
from typing import Any

import pytest
from installs import run
from support import ROOT

import sojourn
import sojourn.testing

USER = Path(__file__).parent / "user"
GUIDES = sorted(ROOT.glob("docs/extending/*.md"))


@pytest.fixture(scope="module")
def errors(tmp_path_factory):
    """The lines, codes and messages of one run over all the files, by file."""
    pytest.importorskip("mypy")
    files = sorted(USER.glob("*.py"))
    folder = tmp_path_factory.mktemp("guides")
    for page in GUIDES:
        blocks = re.findall(r"^```python\n(.*?)^```$", page.read_text("utf-8"), re.S | re.M)
        files.append(folder / f"guide_{page.stem.replace('-', '_')}.py")
        code = "\n".join(block for block in blocks if ">>>" not in block)
        files[-1].write_text(code, encoding="utf-8")
    # The project's own settings are strict, and keeping to them reuses its cache.
    result = run(sys.executable, "-m", "mypy", *files, cwd=ROOT, check=False, MYPYPATH="src")
    assert result.returncode == 1, result.stdout + result.stderr
    found = {file.stem: [] for file in files}
    pattern = r"^(.*?):(\d+): error: (.*)  \[([\w-]+)\]$"
    for path, line, message, code in re.findall(pattern, result.stdout, re.M):
        found.setdefault(Path(path).stem, []).append((int(line), code, message))
    return found


def test_a_users_code_and_the_guides_pass(errors):
    assert {name: found for name, found in errors.items() if found and name != "refused"} == {}


def test_a_users_mistakes_are_found(errors):
    lines = (USER / "refused.py").read_text("utf-8").splitlines()
    marks = {(at, line.partition("# error: ")[2]) for at, line in enumerate(lines, 1)}
    assert {error[:2] for error in errors["refused"]} == {mark for mark in marks if mark[1]}


def annotations(node):
    """Those of a function, or of a class's public members."""
    if isinstance(node, ast.FunctionDef):
        yield from (each.annotation for each in ast.walk(node.args) if isinstance(each, ast.arg))
        yield node.returns
    elif isinstance(node, ast.AnnAssign):
        yield node.annotation
    elif isinstance(node, ast.ClassDef):
        for member in node.body:
            if not re.match("_[^_]", getattr(member, "name", "")):
                yield from annotations(member)


def mentions_any(source, names):
    """Whether an annotation says Any or ArrayLike, itself or through an alias."""
    for annotation in filter(None, annotations(ast.parse(textwrap.dedent(source)).body[0])):
        for word in re.findall(r"\w+", ast.unparse(annotation)):
            alias = names.get(word)
            meaning = repr(alias) if hasattr(alias, "__args__") else word
            # NumPy spells "any number of dimensions" with Any.
            meaning = re.sub(r"ndarray\[(tuple\[)?[\w.]*Any\b", "", meaning)
            if re.search(r"\b(Any|ArrayLike)\b", meaning):
                return True
    return False


def test_no_public_signature_mentions_any():
    assert mentions_any("def f(x: list[Any]) -> None: ...", {})
    assert mentions_any("class C:\n    x: Loose", {"Loose": list[Any]})
    public = [
        getattr(module, name)
        for module in (sojourn, sojourn.testing, sojourn.fields, sojourn.plots)
        for name in getattr(module, "__all__", dir(module))
        if not name.startswith("_")
    ]
    definitions = {
        inspect.unwrap(each)
        for value in public
        for each in (value.__mro__ if inspect.isclass(value) else [value])
        if (inspect.isclass(each) or inspect.isfunction(each))
        and each.__module__.startswith("sojourn")
    }
    assert len(definitions) > 60
    loose = [
        each.__qualname__
        for each in definitions
        if mentions_any(inspect.getsource(each), vars(sys.modules[each.__module__]))
    ]
    assert loose == []
