"""Values computed by a separate program, and published ones."""

import json
from functools import cache

import pytest
from support import ROOT, THESIS, close, custom, public_file

import sojourn as sj

CASES = {case["name"]: case for case in json.loads((ROOT / "tests/cases.json").read_text())}


@cache
def model(name):
    return sj.from_dict(CASES[name]["model"])


@pytest.mark.parametrize(
    ("name", "check"),
    [
        pytest.param(name, check, id=f"{name}-{check['indicator']}-{number}")
        for name, case in CASES.items()
        for number, check in enumerate(case["checks"])
        if check["indicator"] not in ("uptime_cdf", "mission_availability")
    ],
)
def test_case(name, check):
    arguments = dict(check["args"])
    if "costs" in arguments:
        arguments["costs"] = sj.Costs(**arguments["costs"])
    value = getattr(model(name), check["indicator"])(**arguments)
    assert type(value) is float
    assert value == pytest.approx(check["value"], rel=check.get("rel", 0), abs=check.get("abs", 0))


def test_thesis_stationary_vector():
    shares = sj.PhaseTypeRepairableSystem(**THESIS).state_probabilities()
    printed = [0.5421, 0.0756, 0.2286, 0.0319, 0.0838, 0.0117, 0.0264]
    assert list(shares)[:3] == ["operating_0", "repair_1", "operating_1"]
    assert list(shares.values()) == pytest.approx(printed, abs=1e-4)


def test_two_processors():
    edges = [(0, 1, 3.6e-4), (0, 2, 4e-5), (1, 3, 120), (2, 3, 6), (3, 0, 0.25), (3, 4, 2e-4)]
    system = custom([*edges, (4, 3, 0.25)], up=[0, 1, 3], initial=0)
    shares = system.state_probabilities()
    published = [0.9983916, 2.995e-6, 6.6559e-6, 1.59742e-3, 1.2779e-6]
    last_digits = [1e-7, 1e-9, 1e-10, 1e-8, 1e-10]
    for state, (value, digit) in enumerate(zip(published, last_digits, strict=True)):
        assert shares[state] == pytest.approx(value, abs=digit)
    assert system.mttf() == pytest.approx(24857, abs=0.5)


@pytest.mark.parametrize(
    ("repair_rate", "loss"),
    [(52.142857143, 8.04421679243e-7), (365, 2.46969132096e-9), (8760, 1.80122078318e-13)],
)
def test_seventeen_of_twenty_disks(repair_rate, loss):
    disks = sj.ActivePartialRedundancySystem(
        n=20, k=17, crews=20, failure_rate=0.05, repair_rate=repair_rate
    )
    assert disks.unreliability(1) == close(loss)


def prism(name, **labels):
    return sj.CustomSystem.from_prism(
        public_file(f"{name}.tra"), public_file(f"{name}.lab"), **labels
    )


def test_small_cluster():
    assert prism("cluster_N2", up="premium").availability() == close(0.9999615335623628, 1e-14)
    minimum = prism("cluster_N2", up="minimum")
    assert minimum.unreliability(2000) == close(1.158395575e-3, 1e-9)
    assert minimum.unavailability(20) == close(2.201599927e-6, 1e-9)
    assert 2000 * minimum.mean_unavailability(2000) == close(4.659192406e-3, 1e-9)
