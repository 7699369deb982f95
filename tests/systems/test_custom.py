"""CustomSystem, from transitions, a matrix and PRISM's files."""

import copy
import math
import os
import pickle
import re
from pathlib import Path

import attrs
import numpy as np
import pytest
from scipy import sparse

import sojourn as sj
from sojourn import CustomSystem, Transition

RATES = [[0, 2, 0], [4, 0, 1], [0, 4, 0]]
ARROWS = [Transition(0, 1, 2), Transition(1, 0, 4), Transition(1, 2, 1), Transition(2, 1, 4)]
TRA = "3 4\n0 1 2\n1 0 4\n1 2 1\n2 1 4\n"
LAB = '0="init" 1="deadlock" 2="down" 3="both" 4="one"\n0: 0 3\n1: 4\n2: 2\n'
DUPLEXES = [
    CustomSystem(transitions=ARROWS, up=[0, 1], initial=0),
    CustomSystem.from_matrix(RATES, [True, True, False], 0),
]


@pytest.fixture
def prism(tmp_path):
    def read(tra=TRA, lab=LAB, **options):
        (tmp_path / "a.tra").write_text(tra)
        (tmp_path / "a.lab").write_text(lab)
        options = options or {"down": "down"}
        return CustomSystem.from_prism(tmp_path / "a.tra", tmp_path / "a.lab", **options)

    return read


@pytest.mark.parametrize("system", DUPLEXES)
def test_closed_forms_and_evolve(system):
    assert (system.mttf(), system.availability()) == pytest.approx((3.5, 12 / 13), rel=1e-13)
    assert attrs.evolve(system, initial={0: 0.5, 1: 0.5}).mttf() == pytest.approx(3.25)
    assert attrs.evolve(system, up=[0]).mttf() == pytest.approx(0.5)
    assert attrs.evolve(system, up=[0, 1, 2]).mttf() == math.inf
    assert list(system.transitions) == ARROWS
    assert system.up == {0, 1}


@pytest.mark.parametrize("system", DUPLEXES)
def test_it_is_a_value(system):
    system = attrs.evolve(system, initial={0: 0.5, 1: 0.5})
    for twin in (
        pickle.loads(pickle.dumps(system)),
        copy.deepcopy(system),
        attrs.evolve(system, up=[1, 0], initial={1: 0.5, 0: 0.5}),
        system.with_solver("dense"),
    ):
        assert (twin, hash(twin)) == (system, hash(system))
    assert system != attrs.evolve(system, up=[0])
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        system.up = [0]
    with pytest.raises(TypeError):
        system.initial[0] = 1


@pytest.mark.parametrize("system", DUPLEXES)
@pytest.mark.parametrize(
    "change",
    [
        *({"up": up} for up in ([7], [], "01", [{}], [True, True, False])),
        *({"initial": start} for start in (7, -1, {0: 0.5}, {0: 2, 1: -1}, {0: "1"}, {})),
        {"transitions": [(0, 1, 2)]},
    ],
)
def test_bad_fields_are_named(system, change):
    with pytest.raises(sj.ModelError, match=f"^{next(iter(change))}"):
        attrs.evolve(system, **change)


def test_the_clocks_decide_the_process():
    def unit(repair):
        arrows = [Transition("up", "down", rate=0.1), Transition("down", "up", after=repair)]
        return CustomSystem(transitions=arrows, up={"up"}, initial="up")

    assert isinstance(unit(sj.Exponential(mean=2)).process(), sj.MarkovProcess)
    assert isinstance(unit(sj.Uniform(1, 3)).process(), sj.SemiMarkovProcess)
    assert unit(sj.Uniform(1, 3)).availability() == pytest.approx(10 / 12, rel=1e-10)


def test_a_reducible_chain_gives_the_limit_from_its_start():
    arrows = [Transition("new", "sound", 3), Transition("new", "scrap", 1)]
    system = CustomSystem(transitions=arrows, up={"new", "sound"}, initial="new")
    assert (system.availability(), system.mttf()) == (pytest.approx(0.75), math.inf)


def test_keys_of_initial_may_be_the_states_as_text():
    assert attrs.evolve(DUPLEXES[0], initial={"0": 0.5, "1": 0.5}).initial == {0: 0.5, 1: 0.5}


def test_a_matrix_is_copied_once_and_never_unpacked(monkeypatch):
    matrix, up = sparse.csr_array(np.array(RATES, dtype=float)), np.array([True, True, False])
    monkeypatch.setattr(Transition, "__attrs_post_init__", lambda _: pytest.fail("unpacked"))
    system = CustomSystem.from_matrix(matrix, up)
    matrix.data[:], up[:] = 9, True
    assert (system, hash(system)) == (DUPLEXES[1], hash(DUPLEXES[1]))
    assert sj.from_dict(sj.to_dict(system)) == system
    assert np.shares_memory(system.process().rates, attrs.evolve(system, initial=1).process().rates)
    assert system != CustomSystem.from_matrix(matrix, [True, True, False])


def test_prism_comments_loops_fractions_and_repeats(prism):
    tra = "# Transitions (CTMC)\n3 6\n\n0 0 9\n0 1 1/2\n0 1 1.5 a\n1 0 4 # back\n1\t2 1\n2 1 4"
    assert prism(tra, "# Labels\n" + LAB) == prism() == prism(up=["both", "one"]) == DUPLEXES[1]
    assert prism(down="down", initial=1).mttf() == pytest.approx(3)


def test_prism_actions_become_labels(prism):
    tra = "4 5\n0 0 13 tick\n0 1 2\n1 0 4 fix\n1 2 1\n2 1 4 fix\n"
    system = prism(tra, down="down", actions=True)
    assert system.event_rate("fix") == pytest.approx(20 / 13)
    assert system.event_rate("tick") == pytest.approx(8)
    assert len(system.state_probabilities()) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tra": TRA.replace("1 2 1", "1 3 1")}, "a.tra, line 4: a state must be"),
        ({"tra": TRA.replace("1 2 1", "1.5 2 1")}, "a.tra, line 4: a state must be"),
        ({"tra": TRA.replace("1 2 1", "1 2 -1")}, "a.tra, line 4: the rate must be"),
        ({"tra": TRA.replace("1 2 1", "1 2 0,5")}, "a.tra, line 4: the rate must be"),
        ({"tra": TRA.replace("1 2 1", "1 0 2 1")}, "a.tra, line 4: expected a source"),
        ({"tra": TRA[:-6]}, "the header gives 4 transitions, but 3 follow"),
        ({"tra": "3 4000000000000\n"}, "but 0 follow"),
        ({"tra": "4000000000000 4\n"}, "the limit on states"),
        ({"tra": "3 3 4\n"}, "a.tra, line 1: expected a CTMC's"),
        ({"tra": "# Transitions (DTMC)\n" + TRA}, "holds a DTMC"),
        ({"tra": "# nothing\n"}, "a.tra: the file is empty"),
        ({"lab": LAB + "2: 9\n"}, "a.lab, line 5: every label must be declared"),
        ({"lab": LAB + "3: 2\n"}, "a.lab, line 5: a state must be"),
        ({"lab": LAB + "1: 0\n"}, '2 states have the label "init"'),
        ({"lab": TRA}, "a.lab, line 1: expected the labels'"),
        ({"down": "dawn"}, "Did you mean down?"),
        ({"up": "deadlock"}, "leaves no state"),
        ({"up": "one", "down": "down"}, "exactly one of up and down"),
    ],
)
def test_prism_errors(prism, arguments, message):
    with pytest.raises(sj.ModelError, match=re.escape(message)):
        prism(**arguments)


def test_the_published_workstation_cluster():
    folder = Path(os.environ.get("SOJOURN_PUBLIC_DATA", "missing"))
    files = folder / "cluster_N2.tra", folder / "cluster_N2.lab"
    if not files[0].exists():
        pytest.skip("SOJOURN_PUBLIC_DATA does not hold the benchmark set")
    premium, minimum = (CustomSystem.from_prism(*files, up=up) for up in ("premium", "minimum"))
    assert premium.availability() == pytest.approx(0.9999615335623628, rel=1e-12)
    assert minimum.unreliability(2000) == pytest.approx(1.158395575e-3, rel=1e-9)
    assert minimum.unavailability(20) == pytest.approx(2.201599927e-6, rel=1e-9)
    assert 2000 * minimum.mean_unavailability(2000) == pytest.approx(4.659192406e-3, rel=1e-9)
