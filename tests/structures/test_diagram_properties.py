"""Random diagrams against enumeration, a chain built state by state, and simulation."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from support import close, custom

import sojourn as sj


def unit(life, repair=None):
    return sj.Component(
        lifetime=sj.Exponential(mean=life), repair=repair and sj.Exponential(mean=repair)
    )


def random_network(rng, blocks):
    names = [f"b{at}" for at in range(len(blocks))]
    while True:
        shared = rng.choice(names, rng.integers(0, 4)).tolist()
        nodes = rng.integers(2, 6)
        links = [(*rng.choice(nodes, 2, replace=False).tolist(), name) for name in names + shared]
        try:
            named = dict(zip(names, blocks, strict=True))
            return sj.Network(named, links=links, source=0, sink=1, directed=rng.random() < 0.4)
        except sj.ModelError:  # no path
            continue


def random_diagram(rng, leaves, leaf, top=True):
    if leaves == 1 and not top:
        return leaf(rng)
    cuts = np.sort(rng.choice(np.arange(1, leaves), rng.integers(1, leaves), replace=False))
    sizes, blocks = np.diff([0, *cuts, leaves]).tolist(), []
    for at, size in enumerate(sizes):
        twin = at and sizes[at - 1] == size and rng.random() < 0.4
        blocks.append(blocks[-1] if twin else random_diagram(rng, size, leaf, top=False))
    match rng.integers(5):
        case 0:
            return sj.Series(blocks)
        case 1:
            return sj.Parallel(blocks)
        case 2:
            return sj.KOutOfN(rng.integers(1, len(blocks) + 1), blocks)
    return random_network(rng, blocks)


def named(diagram):
    blocks = diagram.blocks
    return {str(at): it for at, it in enumerate(blocks)} if type(blocks) is tuple else blocks


def leaves_of(system, path=""):
    if not hasattr(system, "blocks"):
        return {path[:-1]: system}
    inner = (leaves_of(block, f"{path}{name}.") for name, block in named(system).items())
    return {key: leaf for each in inner for key, leaf in each.items()}


def works(system, down, path=""):
    if not hasattr(system, "blocks"):
        return path[:-1] not in down
    up = {name: works(block, down, f"{path}{name}.") for name, block in named(system).items()}
    if isinstance(system, sj.Network):
        reached = {system.source}
        for _ in system.links:
            for a, b, name in system.links:
                if up[name] and (a in reached or (b in reached and not system.directed)):
                    reached |= {a, b}
        return system.sink in reached
    needed = {sj.Series: len(up), sj.Parallel: 1}.get(type(system)) or system.k
    return sum(up.values()) >= needed


def subsets(paths):
    sizes = range(len(paths) + 1)
    return [frozenset(each) for size in sizes for each in itertools.combinations(paths, size)]


@pytest.mark.parametrize("seed", range(40))
def test_against_enumeration_in_exact_arithmetic(seed):
    rng = np.random.default_rng(seed)
    spread = 25 if seed % 2 else 1
    diagram = random_diagram(
        rng, rng.integers(2, 9), lambda rng: unit(10 ** rng.uniform(-spread, spread), 1.0)
    )
    leaves = leaves_of(diagram)
    rates = {path: Fraction(leaf.lifetime.rate) for path, leaf in leaves.items()}
    q = {path: rate / (rate + 1) for path, rate in rates.items()}
    cuts = {
        down: math.prod(q[path] if path in down else 1 - q[path] for path in leaves)
        for down in subsets(leaves)
        if not works(diagram, down)
    }
    whole = sum(cuts.values())
    lost = {path: sum(p for down, p in cuts.items() if path in down) / q[path] for path in leaves}
    kept = {path: (whole - q[path] * lost[path]) / (1 - q[path]) for path in leaves}
    caused = {path: (lost[path] - kept[path]) * q[path] for path in leaves}
    rocof = sum(caused.values())

    assert diagram.unavailability() == close(float(whole), 1e-13)
    assert diagram.availability() == close(float(1 - whole), 1e-13)
    assert diagram.rocof() == close(float(rocof), 1e-13)
    assert diagram.mttr() == close(float(whole / rocof), 1e-13)
    assert list(diagram.importance()) == list(leaves)
    for path, found in diagram.importance().items():
        assert diagram.rocof(cause=path) == close(float(caused[path]), 1e-13)
        assert found.birnbaum == close(float(lost[path] - kept[path]), 1e-13)
        assert found.criticality == close(float(1 - kept[path] / whole), 1e-13)
        assert found.risk_achievement_worth == close(float(lost[path] / whole), 1e-13)
        reduction = float(whole / kept[path]) if kept[path] else math.inf
        assert found.risk_reduction_worth == close(reduction, 1e-13)
        assert found.failure_share == close(float(caused[path] / rocof), 1e-13)

    minimal = [cut for cut in cuts if not any(cut - {path} in cuts for path in cut)]
    for order in (None, 1, 2, 3):
        expected = [cut for cut in minimal if len(cut) <= (order or 99)]
        assert list(map(frozenset, diagram.minimal_cut_sets(order))) == expected


def markov_leaf(rng):
    a, b, c = rng.uniform(0.3, 2, 3).tolist()
    match rng.integers(7):
        case 0:
            return unit(5 * a)
        case 1:
            return sj.Component(lifetime=sj.Erlang(2, a), repair=sj.Exponential(rate=3 * b))
        case 2:  # with instant replacements
            swap = ("on", "on", c / 4, {"failure": True, "label": "swap"})
            return custom([("on", "off", a / 2), ("off", "on", b), swap], ["on"], "on")
        case 3:  # with planned stops
            stop = ("on", "rest", c / 2, {"failure": False, "label": "stop"})
            edges = [("on", "off", a / 2), ("off", "on", b), stop, ("rest", "on", 2.0)]
            return custom(edges, ["on"], "on")
        case 4:  # may start down
            return custom([("on", "off", a), ("off", "on", b)], ["on"], {"on": 0.8, "off": 0.2})
    return unit(3 * a, b)


def state_by_state(diagram):
    """The diagram as a CustomSystem, with no lumping or trimming."""
    chains = {path: leaf.process() for path, leaf in leaves_of(diagram).items()}
    states = list(itertools.product(*(range(chain.size) for chain in chains.values())))
    down = {
        state: {path for path, at in zip(chains, state, strict=True) if not chains[path].up[at]}
        for state in states
    }
    up = {state for state in states if works(diagram, down[state])}
    moves, initial = [], {}
    for state in states:
        initial[state] = math.prod(
            chain.initial[at] for chain, at in zip(chains.values(), state, strict=True)
        )
        for at, (path, chain) in enumerate(chains.items()):
            for edge in np.flatnonzero(chain.sources == state[at]):
                target = (*state[:at], int(chain.targets[edge]), *state[at + 1 :])
                fails = bool(chain.failures[edge]) and state in up
                fails = fails and not works(diagram, down[state] | {path})
                label = path if fails else None
                moves.append(
                    sj.Transition(state, target, chain.rates[edge], label=label, failure=fails)
                )
    system = sj.CustomSystem(transitions=moves, up=up, initial=initial)
    # No leaf starts in a planned stop, so a start that is down is a failed one.
    vars(system._process())["failed"] = ~system._process().up
    return system


TIMES = np.array([0, 1e-6, 0.7, 4, 30])


@pytest.mark.parametrize("seed", range(16))
def test_against_the_chain_built_state_by_state(seed):
    rng = np.random.default_rng(seed)
    diagram = random_diagram(rng, rng.integers(2, 5), markov_leaf)
    plain = state_by_state(diagram)
    cause = plain.process().causes[-1]
    costs = sj.Costs(uptime=1, downtime=7, events={cause: 3})
    for system in (diagram.with_solver("diagram"), diagram.with_solver("joint-chain")):
        for name in ("availability", "unavailability", "rocof"):
            assert getattr(system, name)() == close(getattr(plain, name)())
            assert getattr(system, name)(TIMES) == close(getattr(plain, name)(TIMES))
        for name in ("mean_unavailability", "expected_failures"):
            assert getattr(system, name)(TIMES) == close(getattr(plain, name)(TIMES))
        assert system.rocof(TIMES, cause) == close(plain.rocof(TIMES, cause))
        assert system.discounted_cost(0.1, costs) == close(plain.discounted_cost(0.1, costs))
        assert system.mtbf() == close(plain.mtbf())
    for system in (diagram, diagram.with_solver("joint-chain")):
        for name in ("reliability", "unreliability", "hazard"):
            assert getattr(system, name)(TIMES) == close(getattr(plain, name)(TIMES))
        assert system.mttf() == close(plain.mttf())
        assert system.mttr() == close(plain.mttr())
    assert diagram.uptime_cdf([1, 3.5], 4) == pytest.approx(plain.uptime_cdf([1, 3.5], 4), abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_formulas_without_repair_against_the_joint_chain(seed):
    rng = np.random.default_rng(seed)
    diagram = random_diagram(rng, rng.integers(2, 7), lambda rng: unit(10 ** rng.uniform(0, 3)))
    formulas, chain = diagram.with_solver("diagram"), diagram.with_solver("joint-chain")
    times = [*TIMES, math.inf]
    for name in ("reliability", "unreliability", "hazard", "expected_failures"):
        assert getattr(formulas, name)(times) == close(getattr(chain, name)(times))
    assert formulas.mttf() == close(chain.mttf())
    assert formulas.life_quantile([0.1, 0.9, 1]) == close(chain.life_quantile([0.1, 0.9, 1]))


def general_leaf(rng):
    life = [sj.Weibull(2, 4), sj.Deterministic(2), sj.Uniform(1, 5), sj.Exponential(mean=3)]
    repair = [sj.Deterministic(1), sj.Lognormal(0, 0.5), None]
    return sj.Component(lifetime=life[rng.integers(4)], repair=repair[rng.integers(3)])


@pytest.mark.parametrize("seed", range(10))
def test_against_simulation(seed):
    rng = np.random.default_rng(seed)
    general = seed in (6, 9)
    diagram = random_diagram(rng, rng.integers(2, 6), general_leaf if general else markov_leaf)
    horizon, runs = 6.5, 8000
    found = diagram.simulate(horizon, runs, seed)
    first, last = diagram.process().causes[0], diagram.process().labels[-1]
    pairs = [
        (found.availability(), diagram.availability(horizon)),
        (found.mean_availability(), diagram.mean_availability(horizon)),
        (found.expected_failures(), diagram.expected_failures(horizon)),
        (found.expected_failures(first), diagram.expected_failures(horizon, first)),
        (found.expected_events(last), diagram.expected_events(last, horizon)),
    ]
    if not general:
        pairs.append((found.reliability(2), diagram.reliability(2)))
    for estimate, exact in pairs:
        assert abs(estimate.value - exact) <= 4.5 * estimate.standard_error + 3 / runs
