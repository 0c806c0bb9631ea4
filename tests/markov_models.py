"""The two published Markov models that tests and benchmarks share."""

import numpy as np

import hcvecon as hv
from hcvecon import declare as d

# The published figures come out only with the two inner weights of Simpson's rule swapped.
AS_PUBLISHED = [1 / 3, *[2 / 3, 4 / 3] * 37, 1 / 3]
ALARID = {"source": "Alarid-Escudero and others, 2023", "status": "published"}


def sick_sicker_moves(v, cycle):
    die = {
        state: 1 - np.exp(-v["death"] * ratio)
        for state, ratio in (("H", 1), ("S1", v["death_s1"]), ("S2", v["death_s2"]))
    }
    rates = {
        ("H", "S1"): v["onset"],
        ("S1", "H"): v["recovery"],
        ("S1", "S2"): v["progression"] * v["effect_b"] ** v["b"],
    }
    living = {move: (1 - die[move[0]]) * (1 - np.exp(-rate)) for move, rate in rates.items()}
    return living | {(state, "D"): chance for state, chance in die.items()}


def sick_sicker_values(setting):
    return [
        *(d.Cost("care", f"cost_{state}", state) for state in ("H", "S1", "S2")),
        *(d.Cost("treatment", f"cost_{drug}", ["S1", "S2"], lever=drug) for drug in "ab"),
        *(d.Utility(f"utility_{state}", state) for state in ("H", "S1", "S2")),
        d.Utility("utility_a", "S1", lever="a"),
        d.Utility("utility_S1", "S1", factor=-1, lever="a"),
    ]


def sick_sicker(correction="half-cycle"):
    """The values are published. The spreads, a tenth of each value, are only for testing."""
    values = {
        "per year": {"death": 0.002, "onset": 0.15, "recovery": 0.5, "progression": 0.105},
        "ratio": {"death_s1": 3, "death_s2": 10, "effect_b": 0.6},
        "currency per year": {"cost_H": 2e3, "cost_S1": 4e3, "cost_S2": 15e3, "cost_a": 12e3, "cost_b": 13e3},
    }
    rows = [
        *(
            d.Parameter(name, value, unit, d.Distribution("gamma", sd=value / 10), **ALARID)
            for unit, named in values.items()
            for name, value in named.items()
        ),
        d.Parameter("utility_H", 1, "utility", **ALARID),
        *(
            d.Parameter(f"utility_{name}", value, "utility", d.Distribution("beta", sd=0.02), **ALARID)
            for name, value in {"S1": 0.75, "S2": 0.5, "a": 0.95}.items()
        ),
    ]
    model = d.MarkovModel(
        name="sick-sicker",
        states=["H", "S1", "S2", "D"],
        start={"H": 1},
        transitions=sick_sicker_moves,
        valuation=sick_sicker_values,
        levers={drug: d.Lever("0 or 1", most=1) for drug in "ab"},
        correction=correction,
    )
    return d.make_study(
        model,
        rows,
        calendar={"start_year": 0, "horizon": 75},
        economics={"currency": "$", "threshold": 70_000, "discount": 0.03, "compounding": "yearly"},
        strategies={
            "usual care": {},
            "A": {"levers": {"a": 1}},
            "B": {"levers": {"b": 1}},
            "AB": {"levers": {"a": 1, "b": 1}},
        },
    )


def hiv_therapy():
    seen = {
        "A": {"A": 1251, "B": 350, "C": 116, "dead": 17},
        "B": {"B": 731, "C": 512, "dead": 15},
        "C": {"C": 1312, "dead": 437},
    }

    def transitions(v, cycle):
        return {
            (source, to): count / sum(row.values()) * v["relative_risk"] ** v["combination"]
            for source, row in seen.items()
            for to, count in row.items()
            if to != source
        }

    def valuation(setting):
        return [
            *(d.Cost("care", f"cost_{state}", state) for state in seen),
            d.Cost("treatment", "zidovudine", list(seen)),
            d.Cost("treatment", "lamivudine", list(seen), lever="combination"),
            d.Utility((), list(seen)),
        ]

    costs = {"cost_A": 2756, "cost_B": 3052, "cost_C": 9007, "zidovudine": 2278, "lamivudine": 2086.5}
    cited = {"source": "Chancellor 1997, in Briggs, Claxton and Sculpher 2006", "status": "published"}
    model = d.MarkovModel(
        name="hiv",
        states=[*seen, "dead"],
        start={"A": 1},
        transitions=transitions,
        valuation=valuation,
        levers={"combination": d.Lever("0 or 1", most=1)},
        correction="end",
    )
    return d.make_study(
        model,
        [
            d.Parameter("relative_risk", 0.509, "ratio", **cited),
            *(d.Parameter(name, value, "currency per year", **cited) for name, value in costs.items()),
        ],
        calendar={"start_year": 0, "horizon": 20},
        economics={"currency": "£", "discount": 0.06, "health_discount": 0, "compounding": "yearly"},
        strategies={
            "monotherapy": {},
            "combination": {"levers": {"combination": hv.Schedule({0: 1}, "step", until=2)}},
        },
    )
