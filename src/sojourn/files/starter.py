"""A commented model file to start from, made from a class."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from contextlib import suppress

from sojourn.distributions import Distribution
from sojourn.errors import ModelError
from sojourn.files import docstrings, hints
from sojourn.files.hints import REQUIRED, Hint
from sojourn.files.model_file import FORMAT
from sojourn.files.reading import class_of
from sojourn.files.syntax import toml_entry, toml_value
from sojourn.files.writing import plain
from sojourn.registry import catalog
from sojourn.systems import System

_FOOT = """
# [report]
# times = [100, 1000]   # when to give reliability and availability
# horizon = 8760        # a period to give totals for

# [costs]
# downtime = 100        # per unit of time down
"""
_STAND_INS: dict[object, object] = {bool: False, int: 1, float: 1.0, str: "text", "array": [1.0]}


def list_models() -> str:
    """A line for each registered model."""
    systems = catalog().systems
    width = max(map(len, systems))
    return "".join(
        f"{name:{width}}  {docstrings.summary(kind)}".replace("`", "").rstrip() + "\n"
        for name, kind in sorted(systems.items())
    )


def starter(name: str) -> str:
    """TOML for the model of that name, with the values of its docstring's example if it has one."""
    kind = class_of({"type": name}, hints.options(System), "")
    name = next(key for key, each in catalog().systems.items() if each is kind)
    lines = [
        *_comment(docstrings.summary(kind)),
        "# The values are examples. Times and rates share one unit, of your choice.",
        f"format = {FORMAT}",
        f"name = {toml_value(f'My {name}')}",
        '# time_unit = "h"',
        "",
        "[system]",
        f"type = {toml_value(name)}",
        *_parameter_lines(kind),
    ]
    return "\n".join(lines) + "\n" + _FOOT


def _parameter_lines(kind: type) -> Iterator[str]:
    meanings, values = docstrings.attributes(kind), _example(kind)
    for key, parameter in hints.parameters(kind).items():
        optional = parameter.default is not REQUIRED
        yield ""
        yield from _comment(f"{'Optional: ' * optional}{meanings.get(key, '')}".rstrip(": "))
        for option in parameter.hint:
            if option.shape == "choice":
                choices = [
                    plain(it, parameter.hint, key) for it in option.arguments if it is not None
                ]
                yield from _comment(f"one of {', '.join(map(toml_value, choices))}")
        for helper in _helpers(parameter.hint):
            for field, meaning in docstrings.attributes(helper).items():
                yield from _comment(f"{field}: {meaning}", "#   ")
        value = values.get(key)
        if value is None and optional:
            with suppress(ModelError):
                value = plain(parameter.default, parameter.hint, key, purpose="toml")
        unset = optional and (value is None or (key not in values and isinstance(value, list)))
        entry = toml_entry(key, _stand_in(parameter.hint, key) if value is None else value)
        yield from (f"{'# ' * unset}{line}" for line in entry)


def _comment(text: str, lead: str = "# ") -> list[str]:
    if lead == "# " and text.partition(" ")[0].isalpha():
        text = text[0].upper() + text[1:]
    later = lead if lead == "# " else f"{lead}  "
    return textwrap.wrap(text.replace("`", ""), 96, initial_indent=lead, subsequent_indent=later)


def _example(kind: type) -> dict[str, object]:
    if (instance := docstrings.example(kind)) is not None:
        with suppress(ModelError):
            table = plain(instance, hints.options(kind), "system", purpose="toml")
            return table if isinstance(table, dict) else {}
    return {}


def _helpers(hint: Hint) -> list[type]:
    """The classes, such as a unit or a transition, whose fields a parameter's tables have."""
    inner = tuple(each for option in hint for at in (0, 1) for each in option.argument(at))
    found = hints.classes(tuple(it for it in hint + inner if it.shape == "object"))
    return [kind for kind in found.values() if not issubclass(kind, System | Distribution)]


def _stand_in(hint: Hint, key: str, depth: int = 0) -> object:
    """Plain data of the right shape, where no example gives any."""
    option = next((each for each in hint if each.kind is not type(None)), hint[0])
    if option.shape == "choice":
        return plain(option.arguments[0], hint, key, purpose="toml")
    if option.shape == "state":
        return 0
    if option.shape == "list":
        positions = range(len(option.arguments)) if option.is_row else [0]
        return [_stand_in(option.argument(at), key, depth + 1) for at in positions]
    if option.shape == "mapping":
        return {"name": _stand_in(option.argument(1), key, depth + 1)}
    if option.shape != "object":
        return _STAND_INS.get(option.kind, _STAND_INS.get(option.shape, 1.0))
    known = hints.classes((option,))
    if "Exponential" in known:
        return {"type": "Exponential", "mean": 100.0}
    for name in sorted(known):
        if table := _example(known[name]):
            return {"type": name, **table}
    for name, kind in known.items() if depth < 4 else ():
        needed = {k: it for k, it in hints.parameters(kind).items() if it.default is REQUIRED}
        return {"type": name, **{k: _stand_in(it.hint, k, depth + 1) for k, it in needed.items()}}
    return {}
