"""A fitted parameter's prior, as a map from a standard normal score to a value."""

import numpy as np
from scipy import special

from hcvecon.parameters.table import Parameter

_FARTHEST = 7.0  # standard deviations; beyond, quantiles round to a distribution's ends


def prior_at(row: Parameter, scores: np.ndarray) -> np.ndarray:
    """The values that lie these numbers of standard deviations from the prior's median."""
    least, most = row.distribution.min, row.distribution.max
    bounds = np.array([-np.inf if least is None else least, np.inf if most is None else most], float)
    shares = special.ndtr(np.clip(scores, -_FARTHEST, _FARTHEST))
    values = row.distribution.quantile(shares, float(row.value or 0), *bounds)
    return np.clip(values, row.allowed.least, row.allowed.most)
