"""A random PSA, written as each tool saves it, reads back as the same numbers."""

import csv
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hcvecon as hv

NAMES = [
    "usual",
    "Test & treat",
    "B",
    "D",
    "F2+",
    "Low cost",
    "Dépistage",
    "5,000 courses",
    "SOF (12 weeks)",
    "ALL",
]


def random_psa(seed):
    random = np.random.default_rng(seed)
    names = random.choice(NAMES, random.integers(2, 5), replace=False).tolist()
    size = (random.integers(3, 9), len(names))
    cost, qaly = random.gamma(9, 900, size), random.normal(9, 1, size)
    return SimpleNamespace(
        names=names, cost=cost, qaly=qaly, p=random.random(size[0]), draws=range(size[0]), arms=range(size[1])
    )


def wide(psa, cost="cost {}", qaly="qaly {}", draw="draw", c=1, e=1):
    headings = [form.format(name) for name in psa.names for form in (cost, qaly)]
    rows = [[x for j in psa.arms for x in (psa.cost[i, j] * c, psa.qaly[i, j] * e)] for i in psa.draws]
    return [headings, *rows] if draw is None else beside([headings, *rows], draw, range(1, len(rows) + 1))


def long(psa, *headings, c=1, e=1, more=lambda i, j: []):
    rows = [
        [i + 1, psa.names[j], psa.cost[i, j] * c, psa.qaly[i, j] * e, *more(i, j)]
        for j in psa.arms
        for i in psa.draws
    ]
    return [list(headings or ("draw", "strategy", "cost", "qaly")), *rows]


def matrix(psa, values, heading="{}"):
    return [[heading.format(name) for name in psa.names], *values.tolist()]


def beside(rows, heading, column):
    return [[cell, *row] for cell, row in zip([heading, *column], rows, strict=True)]


def after(rows, headings, *columns):
    return [[*row, *more] for row, more in zip(rows, [headings, *zip(*columns, strict=True)], strict=True)]


def gap(values):
    return values[:, 1] - values[:, 0]


def with_summaries(rows, *labels):
    numbers = np.array([row[1:] for row in rows[1:]])
    return [*rows, [], *([label, *(numbers.mean(axis=0) / (1 + i))] for i, label in enumerate(labels))]


def hesim(psa, values, measure, categories):
    rows = [
        [category, rate, i + 1, psa.names[j], 1, values[i, j] * share * (1 if rate else 1.4)]
        for category, share in categories.items()
        for rate in (0, 0.03)
        for i in psa.draws
        for j in psa.arms
    ]
    return [["category", "dr", "sample", "strategy_id", "grp_id", measure], *rows]


def amua(psa, health):
    rows = [[i, "", psa.p[i], "", *psa.cost[i], "", *psa.qaly[i], "", *psa.cost[i] / 3] for i in psa.draws]
    return [
        ["Iteration", "Parameters", "p", "Cost", *psa.names, health, *psa.names, "NMB", *psa.names],
        *rows,
    ]


def tidy(psa):
    rows = [
        [d, s, m, x] for d, s, *both in long(psa)[1:] for m, x in zip(("Costs", "QALYs"), both, strict=True)
    ]
    return [["sim", "strategy", "outcome", "value"], *rows]


def two_lines(psa, names_above):
    body = wide(psa)[1:]
    if names_above:
        return [
            ["", *(x for n in psa.names for x in (n, ""))],
            ["Run", *["Costs", "QALYs"] * len(psa.names)],
            *body,
        ]
    blanks = [""] * (len(psa.names) - 1)
    body = [[i + 1, *psa.cost[i], *psa.qaly[i]] for i in psa.draws]
    return [["Run", "Costs", *blanks, "QALYs", *blanks], ["", *psa.names, *psa.names], *body]


# Each gives the tables, and any arguments. A name with "parameter" in it also has the parameter p.
LAYOUTS = {
    "long": lambda p: [long(p)],
    "long, other words": lambda p: [
        long(p, "PSA run #", "Treatment", "Total costs (2019 US$)", "Total QALYs")
    ],
    "long, no draws": lambda p: [[row[1:] for row in long(p)]],
    "long, R's row names": lambda p: [beside(long(p), "", range(1, p.cost.size + 1))],
    "long, row names and no draws": lambda p: [
        beside([r[1:] for r in long(p)], "", range(1, p.cost.size + 1))
    ],
    "long, unknown words": lambda p: [long(p, "n", "Bras", "Coût", "QALY")],
    "long, thousands": lambda p: [long(p, "draw", "arm", "Cost, £'000s", "QALYs", c=1e-3)],
    "long, millions": lambda p: [long(p, "draw", "arm", "cost_usd_millions", "QALYs (000s)", c=1e-6, e=1e-3)],
    "long, a letter for scale": lambda p: [long(p, "draw", "arm", "Cost (M)", "qaly_k", c=1e-6, e=1e-3)],
    "long, scale in a title": lambda p: [[["All costs in € thousands"], [], *long(p, c=1e-3)]],
    "long, a row of units": lambda p: [[long(p)[0], ["", "", "k€", ""], *long(p, c=1e-3)[1:]]],
    "long, savings and losses": lambda p: [
        long(p, "draw", "arm", "Cost savings", "QALYs lost", c=-1, e=-1),
        {"columns": {"strategies": p.names}},
    ],
    "wide, a verdict": lambda p: [
        after(wide(p, "Cost\n[{}]", "QALYs\n[{}]"), ["Strategy"], [p.names[i % 2] for i in p.draws])
    ],
    "wide, a verdict and no draws": lambda p: [
        after(wide(p, "Cost [{}]", "QALYs [{}]", None), ["Winner"], [p.names[i % 2] for i in p.draws])
    ],
    "wide, yes or no": lambda p: [
        after(wide(p, "Cost [{}]", "QALYs [{}]"), ["Worth it?"], [["yes", "no"][i % 2] for i in p.draws])
    ],
    "long, undiscounted too": lambda p: [
        long(
            p,
            "sim",
            "arm",
            "cost",
            "qaly",
            "Cost (undiscounted)",
            "undisc_qalys",
            more=lambda i, j: [j, i + j],
        )
    ],
    "long, discounted marked": lambda p: [
        long(p, "sim", "arm", "DiscCost", "QALYs (discounted)", "Cost", "QALYs", more=lambda i, j: [j, i + j])
    ],
    "long, increments too": lambda p: [
        long(
            p,
            "sim",
            "Strategy",
            "Cost",
            "Effect",
            "Inc_Cost",
            "Inc_Effect",
            "ICER",
            more=lambda i, j: [j, j, i],
        )
    ],
    "long, rows of differences": lambda p: [
        long(p) + [[i + 1, "Incremental", gap(p.cost)[i], gap(p.qaly)[i]] for i in p.draws]
    ],
    "long, rows of means": lambda p: [long(p) + [["Mean", name, 1, 2] for name in p.names]],
    "tidy": lambda p: [tidy(p)],
    "heemod, parameter": lambda p: [
        long(
            p,
            ".index",
            ".strategy_names",
            ".cost",
            ".effect",
            "cost_drug",
            "p",
            more=lambda i, j: [j, p.p[i]],
        )
    ],
    "wide": lambda p: [wide(p)],
    "wide, name first": lambda p: [wide(p, "{} - total cost", "{} - total QALYs", "Simulation no.")],
    "wide, brackets": lambda p: [wide(p, "Costs [{}]", "QALYs [{}]", "ID")],
    "wide, totals": lambda p: [wide(p, "cost_total_{}", "qalys_{}", None)],
    "wide, millions": lambda p: [wide(p, "Cost {} ($M)", "QALYs {}", c=1e-6)],
    "wide, scale before the name": lambda p: [wide(p, "Cost (£000): {}", "QALYs: {}", c=1e-3)],
    "wide, undiscounted too": lambda p: [
        [a + b for a, b in zip(wide(p, c=2, e=2), wide(p, "disc_cost_{}", "qaly_{}_disc", None), strict=True)]
    ],
    "wide, differences": lambda p: [
        after(wide(p), ["Δ cost", "Δ QALY", "NMB"], gap(p.cost), gap(p.qaly), p.p)
    ],
    "wide, a named difference": lambda p: [
        after(
            wide(p), [f"{m} {p.names[1]} vs {p.names[0]}" for m in ("cost", "qaly")], gap(p.cost), gap(p.qaly)
        )
    ],
    "wide, parameter": lambda p: [
        after(wide(p, "cost_{}", "qaly_{}"), ["cost_test", "p", "u_f4"], p.p, p.p, p.p)
    ],
    "wide, summaries": lambda p: [
        with_summaries(wide(p, draw="Trial"), "Average", "St. dev.", "2.5%", "97.5th")
    ],
    "wide, summaries first": lambda p: [[wide(p)[0], ["Deterministic", *wide(p)[1][1:]], *wide(p)[1:]]],
    "wide, a mean with no label": lambda p: [[row[1:] for row in with_summaries(wide(p), "", "")]],
    "wide, under a summary": lambda p: [[["", "Cost", "QALYs"], ["A", 1, 2], ["B", 3, 4], [], *wide(p)]],
    "Excel, strategies over measures": lambda p: [two_lines(p, True)],
    "Excel, measures over strategies": lambda p: [two_lines(p, False)],
    "on its side": lambda p: [list(zip(*wide(p), strict=True))],
    "BCEA": lambda p: [wide(p, "c.{}", "e.{}", None)],
    "Amua, parameter": lambda p: [amua(p, "QALYs")],
    "Amua, another word": lambda p: [amua(p, "Utility"), {"columns": {"effect": "Utility *"}}],
    "SAVI, parameter": lambda p: [matrix(p, p.cost), matrix(p, p.qaly), [["p"], *zip(p.p)]],
    "SAVI, measures in the names": lambda p: [matrix(p, p.cost, "cost.{}"), matrix(p, p.qaly, "QALY.{}")],
    "two tables, thousands": lambda p: [matrix(p, p.cost / 1000, "{} (£000)"), matrix(p, p.qaly)],
    "dampack": lambda p: [beside(matrix(p, x), "", range(1, len(p.p) + 1)) for x in (p.cost, p.qaly)],
    "hesim": lambda p: [
        hesim(p, p.cost, "costs", {"drug": 0.3, "total": 1}),
        hesim(p, p.qaly, "qalys", {"qalys": 1}),
    ],
    "hesim, no total": lambda p: [
        hesim(p, p.cost, "costs", {"drug": 0.25, "care": 0.75}),
        hesim(p, p.qaly, "qalys", {"qalys": 1}),
        {"columns": {"sum": "category", "where": {"dr": "3%"}}},
    ],
    "named": lambda p: [
        long(p, "k", "x", "c_total", "u_total"),
        {"columns": {"cost": "c_total", "effect": "u_total", "draw": "k", "strategy": "x"}},
    ],
    "named by pattern": lambda p: [wide(p, "tc_{}", "u_{}"), {"columns": {"cost": "tc_*", "effect": "u_*"}}],
    "named by place": lambda p: [
        wide(p, draw=None)[1:],
        {
            "columns": {
                m: {n: f"column {2 * j + k}" for j, n in enumerate(p.names)}
                for k, m in ((1, "cost"), (2, "effect"))
            }
        },
    ],
}


def read(tables, folder, form):
    """`form` is a separator, "xlsx", or "DataFrame" for what pandas makes of a CSV file."""
    options = tables.pop() if isinstance(tables[-1], dict) else {}
    for role, rows in zip(("outcomes", "effects", "parameters"), tables, strict=False):
        options[role] = path = folder / role
        if form == "xlsx":
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append(row)
            book.save(path)
            continue
        with path.open("w", encoding="utf-8", newline="") as file:
            mark = "," if form == ";" else "."
            cells = [[str(x).replace(".", mark) if isinstance(x, float) else x for x in row] for row in rows]
            csv.writer(file, delimiter=form if len(form) == 1 else ",").writerows(cells)
        if form == "DataFrame":
            options[role] = pd.read_csv(path)
    return hv.read_psa(**options)


def assert_same(found, psa, layout):
    assert found["strategy"].values.tolist() == psa.names
    np.testing.assert_allclose(found["cost"].T, psa.cost, rtol=1e-13)
    np.testing.assert_allclose(found["qaly"].T, psa.qaly, rtol=1e-13)
    if "parameter" in layout:
        assert found["parameters"].sel(parameter="p").values == pytest.approx(psa.p, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6), form=st.sampled_from([",", ";", "\t", "xlsx"]))
def test_every_layout_reads_back(layout, seed, form, tmp_path_factory):
    psa = random_psa(seed)
    assert_same(read(LAYOUTS[layout](psa), tmp_path_factory.getbasetemp(), form), psa, layout)


@pytest.mark.parametrize(
    "layout", ["long, R's row names", "BCEA", "dampack", "hesim", "SAVI, parameter", "named"]
)
def test_dataframes_read_as_their_files_do(layout, tmp_path):
    psa = random_psa(1)
    assert_same(read(LAYOUTS[layout](psa), tmp_path, "DataFrame"), psa, layout)


def test_a_dataframe_may_keep_its_labels_in_its_index_and_columns():
    psa = random_psa(2)
    headings, *rows = long(psa)
    frame = pd.DataFrame(rows, columns=headings).set_index(["draw", "strategy"])
    inputs = pd.DataFrame({"p": psa.p}, frame.index.unique("draw"))[::-1]
    assert_same(hv.read_psa(frame, inputs), psa, "parameter")
    assert_same(hv.read_psa(frame.unstack(sort=False)), psa, "")


@pytest.mark.parametrize(
    "headings",
    [
        ("inc.Cost", "inc.Effect"),
        ("Incremental costs (£)", "Incremental QALYs"),
        ("delta_c", "delta_e"),
        ("ΔCost", "ΔQALY"),
        ("dCost", "dQALY"),
        ("cost_diff", "qaly_diff"),
        ("IncCost", "QALYs gained"),
        ("Difference in costs", "Difference in QALYs"),
        ("cost new vs old", "qaly new vs old"),
    ],
)
def test_increments_stand_against_a_comparator_at_zero(headings, tmp_path):
    psa = random_psa(3)
    found = read([[headings, *zip(gap(psa.cost), gap(psa.qaly), strict=True)]], tmp_path, ",")
    assert found["cost"].values.tolist() == [[0] * len(psa.p), gap(psa.cost).tolist()]
    assert found["qaly"].values.tolist() == [[0] * len(psa.p), gap(psa.qaly).tolist()]
    apart = read(
        [[[h], *zip(gap(x))] for h, x in zip(headings, (psa.cost, psa.qaly), strict=True)], tmp_path, ","
    )
    assert apart.equals(found)


@pytest.mark.parametrize(
    ("layout", "sign"),
    [
        (lambda p: [long(p, "draw", "arm", "cost", "DALYs")], 1),
        (lambda p: [long(p, "draw", "arm", "cost", "Effectiveness [DALY]")], 1),
        (lambda p: [long(p, "draw", "arm", "cost", "effect_dalys")], 1),
        (lambda p: [long(p, "draw", "arm", "cost", "DALYs averted")], -1),
        (lambda p: [long(p, "draw", "arm", "cost", "Effect (DALYs avoided)")], -1),
        (lambda p: [long(p, "draw", "arm", "cost", "effect"), {"effect": "daly"}], 1),
        (lambda p: [long(p, "draw", "arm", "cost", "effect"), {"effect": "DALYs averted"}], -1),
        (
            lambda p: [
                long(p, "draw", "arm", "cost", "daly", "qaly", more=lambda i, j: [j]),
                {"effect": "daly"},
            ],
            1,
        ),
        (
            lambda p: [
                long(p, ".index", "arm", ".cost", ".effect", "daly", more=lambda i, j: [p.qaly[i, j]])
            ],
            1,
        ),
        (lambda p: [wide(p, qaly="dalys_{}")], 1),
        (lambda p: [wide(p, qaly="Effect {} (DALYs)")], 1),
        (lambda p: [wide(p, qaly="{} DALYs averted")], -1),
        (lambda p: [amua(p, "DALYs")], 1),
        (lambda p: [matrix(p, p.cost), matrix(p, p.qaly, "{} (DALYs)")], 1),
        (lambda p: [matrix(p, p.cost), [["DALYs by strategy"], *matrix(p, p.qaly)]], 1),
    ],
)
def test_dalys_are_kept_as_a_burden(layout, sign, tmp_path):
    psa = random_psa(4)
    found = read(layout(psa), tmp_path, ",")
    assert "qaly" not in found
    assert found["daly"].sel(strategy=psa.names).values.T.tolist() == (sign * psa.qaly).tolist()
    assert ("comparator" in found["strategy"]) == (sign < 0)  # whatever is averted has one
