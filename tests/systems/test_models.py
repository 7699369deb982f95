"""Each model against closed forms from its hypotheses."""

import math
from itertools import permutations

import numpy as np
import pytest
from support import THESIS, close, pumps

import sojourn as sj


def test_cold_standby_matches_the_corrected_equation_five():
    rates = [0.01, 0.03, 0.007, 0.2]
    expected = sum(
        math.exp(-a * 150) * math.prod(b / (b - a) for b in rates if b != a) for a in rates
    )
    assert sj.ColdStandbySystem(failure_rates=rates).reliability(150) == close(expected)


def test_without_repair_times_a_failed_system_stays_down():
    system = sj.ColdStandbySystem(failure_rates=[0.01, 0.02])
    assert (system.availability(), system.rocof(), system.mttr()) == (0, 0, math.inf)
    assert (system.mtbf(), system.expected_failures(math.inf)) == close((150, 1))
    assert system.availability(80) == close(system.reliability(80))


def test_exact_cold_partial_redundancy_by_recursion():
    def life(running, waiting):
        if not waiting:
            return 1 / sum(running)
        onward = sum(
            rate * life([*running[:i], *running[i + 1 :], waiting[0]], waiting[1:])
            for i, rate in enumerate(running)
        )
        return (1 + onward) / sum(running)

    for rates in list(permutations([1.0, 2.0, 2.0, 5.0, 0.1, 0.7]))[::97]:
        system = sj.ColdPartialRedundancySystem(failure_rates=rates, k=3, average_rates=False)
        assert system.mttf() == close(life(rates[:3], rates[3:]))


def test_exact_cold_partial_redundancy_lumps_equal_units_and_refuses_explosions():
    equal = sj.ColdPartialRedundancySystem(failure_rates=[0.5] * 200, k=100, average_rates=False)
    assert equal.mttf() == close(101 / 50)
    distinct = sj.ColdPartialRedundancySystem(failure_rates=range(1, 61), k=30, average_rates=False)
    with pytest.raises(sj.LimitError, match="average_rates"):
        distinct.mttf()


def test_nominal_figures_follow_the_print_and_match_with_enough_crews():
    short = pumps()
    assert (short.mtbr(), short.nominal_mtbr()) == close((10, 10 / 3))
    ratio = short.availability() / short.unavailability()
    assert short.nominal_mtbf() == close(ratio * 10 / 3)
    spared = sj.ColdStandByPartialRedundancySystem(
        n=4, k=3, crews=4, spares=2, failure_rate=0.01, repair_rate=0.1
    )
    assert (spared.nominal_mtbr(), spared.nominal_mtbf()) == close((spared.mtbr(), spared.mtbf()))


@pytest.mark.parametrize("kind", [sj.PhaseTypeRepairableSystem, sj.GeometricRepairSystem])
def test_a_device_without_accidents_is_only_ever_replaced(kind):
    device = kind(**{**THESIS, "accident_rate": 0})
    assert (device.availability(), device.mttr(), device.rocof(cause="repairable")) == (1, 0, 0)
    assert device.mean_time_between_replacements() == close(THESIS["lifetime"].mean())


@pytest.mark.parametrize("count", [1, 3, 7])
def test_maintained_series_by_its_embedded_chain(count):
    rng = np.random.default_rng(count)
    rates, ages = rng.uniform(1e-3, 1e-2, count), rng.uniform(20, 200, count)
    repairs, services = rng.uniform(1, 9, count), rng.uniform(1, 9, count)
    units = [
        sj.MaintainedUnit(
            f"u{i}", rates[i], sj.Gamma(0.5, 2 * repairs[i]), sj.Deterministic(services[i]), ages[i]
        )
        for i in range(count)
    ]
    total = rates.sum()
    survives = np.exp(-total * ages)
    following = np.roll(np.diag(survives) + np.outer(1 - survives, rates / total), 1, axis=1)
    visits = np.linalg.matrix_power((following + np.eye(count)) / 2, 4096)[0]
    up = visits @ (1 - survives) / total
    down = visits @ (survives * services + (1 - survives) * (rates @ repairs) / total)
    line = sj.MaintainedSeriesSystem(units=units)
    assert line.availability() == close(up / (up + down))
    assert line.rocof(cause="u0") == close(rates[0] * up / (up + down))
    assert line.mttr() == close(rates @ repairs / total)


def test_a_unit_that_is_never_maintained():
    unit = sj.MaintainedUnit("A", 0.01, sj.Uniform(2, 6), sj.Exponential(1), math.inf)
    line = sj.MaintainedSeriesSystem(units=[unit])
    assert (line.availability(), line.event_rate("maintenance_A")) == close((100 / 104, 0))
