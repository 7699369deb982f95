"""The mean length of a diagram's outages, as downtime over the rate at which they start."""

from __future__ import annotations

import math

import attrs
import numpy as np

from sojourn.errors import SolverError
from sojourn.numerics.arrays import FloatArray
from sojourn.processes import Reward
from sojourn.structures.block import Block
from sojourn.structures.diagram_process import DiagramProcess
from sojourn.structures.diagram_rates import check_phases
from sojourn.structures.traits import Traits


def mttr(process: DiagramProcess) -> float:
    """Raises `SolverError` where the quotient is not the answer."""
    return process.cached("mttr", lambda: _mttr(process))


def _mttr(process: DiagramProcess) -> float:
    leaves = process.leaves
    known: dict[Block, Traits] = {}
    for block, positions in leaves.distinct.items():
        path = leaves.paths[positions[0]]
        if block.traits is None:
            raise SolverError(f"the block {path} does not show whether it has planned stops")
        if block.traits.has_planned_stops:
            raise SolverError(f"downtime mixes outages with the planned stops of the block {path}")
        known[block] = block.traits
    traits = [known[block] for block in leaves.blocks]
    if leaves.works([not each.may_be_down for each in traits]):
        return 0.0
    if not leaves.works([not each.may_stay_down for each in traits]):
        if leaves.works([each.may_start_up for each in traits]):
            return math.inf
        raise SolverError("the diagram starts down, and may stay so")
    check_phases(leaves)
    state = leaves.at(None)
    (stops,) = leaves.gather(lambda block: [_stops(block, known[block])])
    outages = float((state.pivots()[0] * stops).sum())
    if outages < 1e-290:
        raise SolverError("outages die out in the long run, or are rarer than 1e-290")
    return float(state.down[-1, 0]) / outages


def _stops(block: Block, traits: Traits) -> FloatArray:
    """The long-run rate of the failures that take a block down."""
    if not traits.has_instant_failures:
        return block.rate(block.each_failure(), None)
    if not traits.may_be_down:
        return np.zeros(1)
    process = traits.process
    stopping = process.failures & ~process.up[process.targets]
    relabelled = attrs.evolve(process, label_ids=stopping.astype(np.int64), labels=("", "stop"))
    return Block(relabelled, block.picked, None).rate(Reward(events={"stop": 1.0}), None)
