"""One national fit beside emcee's MCMC on the same posterior, on one core.

Inputs that are not fitted are held at their values, so that both sample the same thing.
"""

import sys
import time

import emcee
import numpy as np
from measure import against

import hcvecon as hv
from hcvecon.simulation.fit import begin, misfit_of, point_fit, values_at
from hcvecon.study.study import draws_of

WALKERS, STEPS, DRAWS = 48, 5000, 1000
FORECASTS = ["infected", "incidence", "liver_deaths", "prevalence", "diagnosed_share"]


def only_fitted(name):
    study = hv.load_study(name)
    others = [name for name, row in study.rows.items() if row.uncertain and name not in study.fitted]
    return study.replace(**{name: study.rows[name].value for name in others})


def forecasts(study, start):
    """In the target year with everything as now, on the log scale."""
    calendar, levers = study.setting.calendar, study.model.lever_profiles(study.setting, start.draws)
    run = study.model.run(study.setting, start, levers, [calendar.start, calendar.target], outputs=FORECASTS)
    return np.log([run.outputs[name][:, -1] for name in FORECASTS])


def by_mcmc(study):
    """The chain along (step, walker, parameter), and the seconds that it took."""
    misfit, random = misfit_of(study, draws_of(study, None, 1), np.zeros((1, 1))), np.random.default_rng(1)

    def log_posterior(scores):
        misses = misfit(scores, np.zeros(len(scores), int))
        return np.nan_to_num(-((scores**2).sum(axis=1) + (misses**2).sum(axis=1)) / 2, nan=-np.inf)

    # Differential evolution mixes much faster here than emcee's default move.
    sampler = emcee.EnsembleSampler(
        WALKERS, len(study.fitted), log_posterior, vectorize=True, moves=emcee.moves.DEMove()
    )
    sampler.random_state = np.random.RandomState(1).get_state()
    first = point_fit(study).values + 0.05 * random.normal(size=(WALKERS, len(study.fitted)))
    warm = sampler.run_mcmc(first, STEPS // 5)  # its burn-in is not held against it
    sampler.reset()
    began = time.process_time()
    sampler.run_mcmc(warm, STEPS)
    return sampler.get_chain(), time.process_time() - began


def main(name):
    study = only_fitted(name)
    begin(study, None, 1)
    began = time.process_time()
    starts = [begin(study, block, 1) for block in np.array_split(np.arange(DRAWS), 8)]
    seconds = time.process_time() - began
    ours = np.hstack([forecasts(study, start) for start in starts])

    chain, their_seconds = by_mcmc(study)
    effective = chain[..., 0].size / emcee.autocorr.integrated_time(chain, quiet=True).mean()
    scores = chain[:: STEPS // 100].reshape(-1, len(study.fitted))
    draws = draws_of(study, None, 1).take(np.zeros(len(scores), int)).assign(**values_at(study, scores))
    theirs = forecasts(study, study.model.begin(study.setting, draws))

    print(
        f"{name}: {DRAWS / seconds:.1f} draws a second; emcee {effective / their_seconds:.1f} of "
        f"{effective:.0f}"
    )
    met = [
        against(
            "Effective draws a second over emcee's", DRAWS / seconds / (effective / their_seconds), least=5
        )
    ]
    for outcome, a, b in zip(FORECASTS, ours, theirs, strict=True):
        print(f"{outcome}: medians {np.exp(np.median(a)):.4g} and {np.exp(np.median(b)):.4g}")
        met.append(against("  medians apart, in SDs", abs(np.median(a) - np.median(b)) / b.std(), most=0.25))
        met.append(against("  spreads apart, as a share", abs(a.std() / b.std() - 1), most=0.25))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:] or ["georgia"]))
