"""Paths, indicators and the table, against systems built directly."""

import csv
import dataclasses
import itertools
import math
import sys

import attrs
import numpy as np
import pytest
from support import ROOT, THESIS, close, custom, pumps

import sojourn as sj
from sojourn.analysis.paths import changed, find_all, numeric_parameters

E = sj.Exponential


def vary(system, changes):
    return changed(system, find_all(system, changes), list(changes.values()))


class Unit(sj.System):
    def process(self):
        return custom([(0, 1, self.rate), (1, 0, 1.0)], {0}, 0).process()


class Plain(Unit):
    def __init__(self, rate: float, *, spare=1):
        self.rate, self._spare, self._cache = rate, spare, None

    def extra_indicators(self):
        return {"grade (A-F)": "A" if self.rate < 1 else "F", "twice": 2 * self.rate}


class Derived(Plain):
    def __init__(self, note="", **more):
        super().__init__(**more)
        self.note = note


@dataclasses.dataclass(frozen=True)
class Data(Unit):
    rate: float


@attrs.frozen
class Private(Unit):
    _rate: float
    rate = property(lambda self: self._rate)


@pytest.mark.parametrize("kind", [Plain, Derived, Data, Private])
def test_any_class(kind):
    system = kind(rate=1).with_solver("dense")
    table = sj.sweep(system, {"rate": [0.5, 4]}, ["mttf", lambda s: s._picked_solver().name])
    assert table["mttf"] == close([2, 0.25])
    assert list(table["indicator"]) == ["dense", "dense"]
    assert system.mttf() == close(1)


def test_a_class_that_would_be_rebuilt_wrongly_is_refused():
    class Converts(Unit):
        def __init__(self, rate, other=1):
            self.rate, self.other = rate / 1000, other

    class Forgets(Unit):
        def __init__(self, other, speed=1.0):
            self.rate, self.other = speed, other

    for system in (Converts(5), Forgets(1, speed=3.0)):
        with pytest.raises(sj.ModelError, match="must keep each argument"):
            sj.sweep(system, {"other": [2]}, "mttf")


def test_an_undeclared_number_that_happens_to_be_whole_can_be_real():
    class Bare(Unit):
        def __init__(self, rate):
            self.rate = rate

    assert sj.sensitivity(Bare(2), "mttf", "rate")["rate"] == close(-1)
    assert sj.optimize(Bare(2), {"rate": (0.5, 3)}, maximize="mttf").objective == close(2)
    assert sj.optimize(Bare(2), {"rate": (1, 3)}, maximize="mttf").proven
    assert 1 < sj.uncertainty(Bare(2), {"rate": sj.Uniform(0.5, 1)}, "mttf", 4).mean() < 2


def test_a_grid_changes_n_and_k_together_and_keeps_bad_points():
    table = sj.sweep(pumps(), {"n": np.array([1, 8]), "k": [1, 7]}, {"life": "mttf"})
    assert table.shape == (2, 2) and table.columns == ("n", "k", "life", "error")
    lives = [pumps(n=1, k=1).mttf(), None, pumps(n=8, k=1).mttf(), pumps(n=8, k=7).mttf()]
    assert [row["life"] for row in table.rows] == lives
    assert np.isnan(table["life"][1]) and list(table.errors) == [1]
    assert "[1] k must be between 1 and n = 1, got 7." in str(table)


def test_a_refused_indicator_loses_nothing_else():
    asked = {"a": lambda s: 1 / (s.crews - 1), "b": "mttf", "c": "reliability([1, 2])"}
    first, second = sj.sweep(pumps(), {"crews": [1, 2]}, asked)
    assert (first["a"], first["b"], second["a"]) == (None, close(775), 1)
    assert "a: ZeroDivisionError" in first["error"] and "one number" in second["error"]


def test_paths():
    unit = sj.MaintainedUnit("A.1", 0.01, E(1), sj.Weibull(2, 3), 50)
    line = sj.MaintainedSeriesSystem(units=[attrs.evolve(unit, name="B"), unit])
    for path in ("units.1", "units[1]", "units.A.1"):
        new = vary(line, {f"{path}.maintenance_after": 7, f"{path}.repair.mean": 4})
        assert new.units == (line.units[0], attrs.evolve(unit, maintenance_after=7, repair=E(0.25)))
    new = vary(line, {"units.B.maintenance.mean": 9, "units.B.maintenance.shape": 1})
    assert new.units[0].maintenance.scale == close(9)

    plant = sj.Series({"pumps": pumps().with_solver("dense"), "more": sj.Parallel([pumps()] * 2)})
    new = vary(plant, {"blocks.pumps.crews,blocks.more.blocks.1.crews": 2})
    more = sj.Parallel([pumps(), pumps(crews=2)])
    assert new == sj.Series({"pumps": pumps(crews=2), "more": more})
    assert new.blocks["pumps"]._picked_solver().name == "dense"
    for path in ("crews", "system.crews"):
        assert vary(pumps().starting_from(1), {path: 2}) == pumps(crews=2).starting_from(1)

    device = sj.PhaseTypeRepairableSystem(**THESIS)
    new = vary(device, {"lifetime.generator.2.2": -0.5})
    assert new.lifetime.mean() == close(1 / 0.0027 + 1 / 0.008 + 2)
    assert "Row 0" in sj.sweep(device, {"lifetime.generator[0][1]": [1]}, "mttf").errors[0]

    named = custom([(0, 1, 0.1), (1, 0, 1.0, {"label": "fix"})], {0}, 0)
    assert vary(named, {"transitions.fix.rate": 0.3}).availability() == close(0.75)
    matrix = sj.CustomSystem.from_matrix([[0, 0.1], [1, 0]], [True, False])
    assert vary(matrix, {"transitions.1.rate": 0.3}).availability() == close(0.75)
    assert vary(matrix, {"transitions.1.rate": 0}).availability() == 0
    assert matrix.availability() == close(1 / 1.1)


@pytest.mark.parametrize("file", sorted(ROOT.glob("docs/examples/*.toml")), ids=lambda it: it.stem)
def test_every_listed_path_leads_back_to_its_number(file):
    system = sj.load(file)
    listed = list(numeric_parameters(system))
    assert listed
    for each in listed:
        assert find_all(system, [each.path])[0].places == each.places
        assert each.path.endswith("mean") or vary(system, {each.path: each.value}) == system


def test_indicators_as_text():
    device = sj.PhaseTypeRepairableSystem(**THESIS)
    costs = sj.Costs(downtime=5)
    expected = {
        "reliability(1e3)": device.reliability(1000),
        "rocof(cause=wear)": device.rocof(cause="wear"),
        "rocof(9, ['wear', repairable])": device.rocof(9, ["wear", "repairable"]),
        "availability(inf)": device.availability(),
        "discounted_cost( 0.1 )": device.discounted_cost(0.1, costs),
        "mtbr()": device.mtbr(),
        "deterioration": 1.25,
    }
    (row,) = sj.sweep(device, {"max_repairs": [3]}, list(expected), costs=costs)
    assert row == {"max_repairs": 3, **expected, "error": None}
    (row,) = sj.sweep(Plain(1), {"rate": [0.25]}, ["grade (A-F)", "twice"])
    assert (row["grade (A-F)"], row["twice"]) == ("A", 0.5)


@pytest.mark.parametrize(
    ("parameters", "indicators", "message"),
    [
        ({"failure_rte": [1]}, "mttf", "Did you mean failure_rate"),
        ({"n.x": [1]}, "mttf", "has no parameters"),
        ({"n": 3}, "mttf", "list of values"),
        ({"n": []}, "mttf", "at least one"),
        ({}, "mttf", "table by path"),
        ({"n": [3], "k,n": [3]}, "mttf", "the same thing"),
        ({"n": range(10**30)}, "mttf", "sweep_points"),
        ({"n": range(2000), "k": range(2000)}, "mttf", "4,000,000"),
        ({"n": itertools.count()}, "mttf", "sweep_points"),
        ({"n": [3]}, "mtff", "Did you mean mt"),
        ({"n": [3]}, "reliability", r"reliability\(t=...\)"),
        ({"n": [3]}, "reliability(1, 2)", "too many"),
        ({"n": [3]}, "uptime_cdf(1,000)", "commas"),
        ({"n": [3]}, "rocof(caus=x)", "Did you mean cause"),
        ({"n": [3]}, "reliability(abs(1))", "cannot be read"),
        ({"n": [3]}, "__class__", "not an indicator"),
        ({"n": [3]}, "simulate(1)", "not an indicator"),
        ({"n": [3]}, "cost_rate", "needs costs"),
        ({"n": [3]}, pumps().mttf, "tied to one system"),
        ({"n": [3]}, {"n": "mttf"}, "Two columns"),
    ],
)
def test_bad_input_is_refused_before_any_work(parameters, indicators, message):
    with sj.limits(sweep_points=5000), pytest.raises(sj.ModelError, match=message):
        sj.sweep(pumps(), parameters, indicators)


def test_csv(tmp_path):
    notes = ["=1+1", "+a", "-b", "@c", "\td", "\re", 'año, "x"', "plain"]
    asked = {"-third": lambda s: -1 / 3, "never": lambda s: math.inf, "gap": lambda s: None}
    sj.sweep(Derived(rate=1), {"note": notes}, asked).to_csv(tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with open(tmp_path / "out.csv", encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["note", "'-third", "never", "gap", "error"]
    assert [row[0] for row in rows] == [f"'{it}" for it in notes[:6]] + notes[6:]
    assert (float(rows[0][1]), float(rows[0][2]), rows[0][3]) == (-1 / 3, math.inf, "")
    assert [it.name for it in tmp_path.iterdir()] == ["out.csv"]


def test_pandas_and_a_long_table(monkeypatch):
    pytest.importorskip("pandas")
    table = sj.sweep(pumps(), {"n": range(1, 61)}, "failure_rate")
    frame = table.to_pandas()
    assert list(frame["n"]) == list(range(1, 61)) and frame["failure_rate"].isna().sum() == 1
    assert "60 rows, 1 with errors" in repr(table) and len(str(table).splitlines()) == 62
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(sj.SojournError, match="pip install pandas"):
        table.to_pandas()
