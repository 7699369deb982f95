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
from sojourn.structures.diagram_rates import check_phases, check_stops
from sojourn.structures.traits import Traits


def mttr(process: DiagramProcess) -> float:
    """Raises `SolverError` where the quotient is not the answer."""
    return process.cached("mttr", lambda: _mttr(process))


def _mttr(process: DiagramProcess) -> float:
    leaves = process.leaves
    check_stops(leaves, "share its downtime with the outages that failures start")
    traits = [block.traits for block in leaves.blocks]
    if leaves.works([not each.may_be_down for each in traits]):
        return 0.0
    if not leaves.works([not each.may_stay_down for each in traits]):
        if leaves.works([each.may_start_up for each in traits]):
            return math.inf
        raise SolverError("the diagram starts down, and may stay so")
    check_phases(leaves)
    state = leaves.at(None)
    (stops,) = leaves.gather(lambda block: [_stops(block)])
    outages = float((state.pivots()[0] * stops).sum())
    if outages < 1e-290:
        raise SolverError("outages die out in the long run, or are rarer than 1e-290")
    return float(state.down[-1, 0]) / outages


def _stops(block: Block) -> FloatArray:
    """The long-run rate of the failures that take a block down."""
    traits = block.traits
    if not isinstance(traits, Traits):
        down, outage = block.chances(None)[1], block.ask("mttr")
        if traits.may_stay_down and block.rate(block.each_failure(), None)[0]:
            raise SolverError("a block's outages may either recur or last for ever")
        return down / outage if outage[0] else np.zeros(1)
    if not traits.has_instant_failures:
        return block.rate(block.each_failure(), None)
    if not traits.may_be_down:
        return np.zeros(1)
    process = traits.process
    stopping = process.failures & ~process.up[process.targets]
    relabelled = attrs.evolve(process, label_ids=stopping.astype(np.int64), labels=("", "stop"))
    return Block(relabelled, block.picked, None).rate(Reward(events={"stop": 1.0}), None)
