"""Fitting one family to failure records, and ranking several."""

from __future__ import annotations

import numpy as np

from sojourn.analysis.fitting.families import check_failures, check_family, estimate
from sojourn.analysis.fitting.lives import Flags, as_lives
from sojourn.analysis.fitting.parameters import D_co
from sojourn.analysis.fitting.result import Fit
from sojourn.numerics.arrays import Numbers


def fit(
    family: type[D_co], times: Numbers, failed: Flags | None = None, entry: Numbers | None = None
) -> Fit[D_co]:
    """The member of `family` under which the records are most likely."""
    check_family("family", family)
    lives = as_lives(times, failed, entry)
    check_failures(lives)
    found = estimate(family, lives)
    return Fit(
        distribution=found.parameters.build(found.point),
        log_likelihood=found.log_likelihood,
        free_parameters=len(found.point),
        records=len(lives.times),
        failures=lives.failures,
        late_entries=int(np.count_nonzero(lives.entry)),
        estimate=found,
    )
