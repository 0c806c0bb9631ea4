"""The rate of a Poisson process from a count and the time at risk, with its likelihood-ratio interval."""

import math

from scipy import optimize, stats


def poisson_rate(count: int, years: float, level: float = 0.95) -> tuple[float, float, float]:
    """The rate that maximises `count * log(rate) - rate * years`, and the ends of its interval.

    >>> [round(each, 3) for each in poisson_rate(100, 125.0)]
    [0.8, 0.653, 0.967]
    """
    drop = float(stats.chi2.ppf(level, 1)) / 2
    if count == 0:
        return 0.0, 0.0, drop / years

    def beyond(log_ratio: float) -> float:
        """How much further than `drop` the log-likelihood falls at this multiple of the estimate."""
        return count * (math.expm1(log_ratio) - log_ratio) - drop

    reach, rate = 1 + drop / count, count / years
    lower, upper = (optimize.brentq(beyond, 0, end, xtol=1e-14) for end in (-reach, reach))
    return rate, rate * math.exp(lower), rate * math.exp(upper)
