import math
from pathlib import Path

import attrs
import mpmath as mp
import pytest

import sojourn as sj
from sojourn.testing import check_system
from sojourn_storage import ErasureCodedStorage, ReplicatedStorage

MIRROR = ReplicatedStorage(copies=2, failure_rate=0.3, rebuild_time=0.25, year=1)
RAID = ErasureCodedStorage(
    data_shards=4,
    parity_shards=2,
    failure_rate=0.2,
    rebuild_time=0.5,
    year=1,
    capacity=1e12,
    bit_error_rate=1e-14,
    restore_time=2,
)


def close(value, rel=1e-10):
    return pytest.approx(float(value), rel=rel, abs=0)


@pytest.mark.parametrize(
    "system", [MIRROR, RAID, sj.load(Path(__file__).parent.parent / "examples/vault.toml")]
)
def test_conformance(system):
    check_system(system)


@pytest.mark.parametrize(
    ("rebuilds_a_year", "loss"),
    [(52.142857143, 8.04421679243e-7), (365, 2.46969132096e-9), (8760, 1.80122078318e-13)],
)
@pytest.mark.parametrize("year", [1, 8760])
def test_seventeen_of_twenty(rebuilds_a_year, loss, year):
    vault = ErasureCodedStorage(
        data_shards=17,
        parity_shards=3,
        failure_rate=0.05 / year,
        rebuild_time=year / rebuilds_a_year,
        year=year,
        rebuild="parallel",
    )
    assert vault.annual_loss_probability() == close(loss)
    assert vault.nines() == close(-math.log10(loss))


@pytest.mark.parametrize("ber", [0, 1e-30, 1e-15, 1e-12])
def test_single_parity_closed_form(ber):
    n, life, repair, size = 8, 1e-6, 1 / 24, 4e12
    raid = ErasureCodedStorage(
        data_shards=n - 1,
        parity_shards=1,
        failure_rate=life,
        rebuild_time=24,
        year=8760,
        capacity=size,
        bit_error_rate=ber,
    )
    with mp.workdps(80):
        h = 1 - (1 - mp.mpf(ber)) ** (8 * size * (n - 1))
        first, second = n * mp.mpf(life), (n - 1) * mp.mpf(life)
        mean = (second + repair + first * (1 - h)) / (first * (second + h * repair))
    assert raid.read_error_probability() == close(h)
    assert raid.mttdl() == close(mean)


@pytest.mark.parametrize("rebuild", ["serial", "parallel"])
def test_copies_against_the_ladder_recursion(rebuild):
    store = ReplicatedStorage(copies=5, failure_rate=1e-6, rebuild_time=2, year=1, rebuild=rebuild)
    step = total = 0.0
    for failed in range(5):
        repair = (failed if rebuild == "parallel" else min(failed, 1)) / 2
        step = (1 + repair * step) / ((5 - failed) * 1e-6)
        total += step
    assert store.mttdl() == close(total)


@pytest.mark.parametrize("groups", [2, 7, 300])
@pytest.mark.parametrize("rebuild_time", [1e-7, 0.25, 1e6])
def test_groups_of_mirrors_against_the_binomial_expansion(groups, rebuild_time):
    mirror = attrs.evolve(MIRROR, rebuild_time=rebuild_time)
    with mp.workdps(250):
        life, repair = mp.mpf(0.3), 1 / mp.mpf(rebuild_time)
        middle = (3 * life + repair) / 2
        slow, fast = (middle + sign * mp.sqrt(middle**2 - 2 * life**2) for sign in (-1, 1))
        a, b = fast / (fast - slow), -slow / (fast - slow)
        mean = mp.fsum(
            mp.binomial(groups, k) * a**k * b ** (groups - k) / (k * slow + (groups - k) * fast)
            for k in range(groups + 1)
        )
        loss = 1 - (a * mp.exp(-slow) + b * mp.exp(-fast)) ** groups
        nines = -mp.log10(loss)
    assert mirror.mttdl(groups) == close(mean)
    assert mirror.annual_loss_probability(groups) == close(loss)
    assert mirror.nines(groups) == close(nines)


def test_no_redundancy():
    disk = attrs.evolve(MIRROR, copies=1)
    assert disk.mttdl(10**15) == close(1 / 0.3e15)
    assert (disk.loss_probability(0), disk.loss_probability(math.inf, 3)) == (0, 1)


def test_figures_beyond_floats_are_refused():
    store = ReplicatedStorage(copies=60, failure_rate=1e-8, rebuild_time=1, year=8760)
    for figure in (store.nines, store.mttdl):
        with pytest.raises(sj.AccuracyError, match="sojourn-precise"):
            figure()


@pytest.mark.parametrize(
    "change",
    [
        {"data_shards": 0},
        {"parity_shards": -1},
        {"data_shards": 10**9},
        {"rebuild": "fast"},
        {"capacity": 0},
        {"bit_error_rate": 1},
        {"restore_time": -1},
        {"year": "365"},
    ],
)
def test_bad_input_names_the_field(change):
    with pytest.raises(sj.ModelError, match=f"^{next(iter(change))} "):
        attrs.evolve(RAID, **change)


def test_bad_arguments():
    with pytest.raises(sj.ModelError, match=r"^groups "):
        RAID.mttdl(0.5)
    with pytest.raises(sj.ModelError, match=r"^t "):
        RAID.loss_probability(-1)
