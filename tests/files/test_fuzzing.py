"""Whatever a file holds, a reader gives a result or an InputError."""

import logging
import random
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hcvecon as hv
from hcvecon.errors import Problems
from hcvecon.files.reading.numbers import parse_number
from hcvecon.files.studies.parameter_table import read_parameters
from hcvecon.files.studies.side_tables import read_schedule
from hcvecon.parameters.sampling import sample
from hcvecon.parameters.table import Parameter

IN_NUMBERS = '"|,|;|\t|\n|(|)|[|]|*|=|%|£|k|M|-|.|0|1|2|000|1e999|1e-320|-1|0.5|NA|#|é|\x00|²|٣| '
WORDS = "|cost|qaly|DALYs|inc |Mean|total|draw|strategy|value|dr| vs | per month| (£000)|disc|name"
LAWS = "beta(0;0)|gamma(1;1e300)|dirichlet|lognormal(900;9)|N(1;0)|beta(sd=2)|uniform(a=1)|fixed()"
PIECES = f"{IN_NUMBERS}|{WORDS}|{LAWS}".split("|")
PSAS = [
    ["draw,strategy,cost,qaly,p\n1,A,10,1,.5\n1,B,50,2,.5\n2,A,12,1,.6\n2,B,55,2.5,.6"],
    ["sim,cost A,qaly A,cost B,qaly B,dcost,dqaly\n1,10,1,50,2,40,1\n2,12,1,55,2,43,1\nMean,1,1,1,1,1,1"],
    [",A,,B,\nrun,Cost,DALY,Cost,DALY\n,£000,,£000,\n1,1,5,4,3\n2,2,5,4,2"],
    ["Iteration,Parameters,p,Cost,A,B,QALYs,A,B\n0,,.2,,1,9,,1,2\n1,,.3,,2,8,,1,3"],
    ["inc.cost,inc.effect\n800,.2\n700,.1\n750,0\n720,.3"],
    ["sim,arm,outcome,value\n1,A,cost,1\n1,A,qaly,1\n1,B,cost,5\n1,B,qaly,2"],
    ["A,B\n10,50\n12,55", ",A,B\n1,1,2\n2,1,3", "p,q\n.1,5\n.2,6"],
    ["category,dr,sample,strategy_id,costs\ndrug,0,1,1,1\ntotal,0,1,1,2\ntotal,0,1,2,9", "draw,1,2\n1,1,2"],
]
CHOICES = [{}] * 6 + [{"cost": "cost*"}, {"sum": "dr"}, {"draw": "row order"}, {"strategy": "column 1"}]
CHOICES += [{"cost": "column 2", "effect": "column 2"}, {"parameters": "p"}, {"where": {"column 1": 1}}]
PARAMETERS = (
    "name,value,unit,source,status,distribution,alpha,scale,min\n"
    "a,50,£ per month,s,assumed,gamma,25,2,\nb,.2,share,s,assumed,beta(2;8),,,\nc,.3,,s,assumed,dirichlet,3,,"
)
KNOWN = {name: Parameter(name, 1, "share") for name in "bc"} | {"a": Parameter("a", 1, "currency per year")}


def damaged(text, chance):
    rows = [line.split(",") for line in text.split("\n")]
    for _ in range(chance.randrange(4)):
        row = chance.choice(rows)
        i, piece = chance.randrange(len(row)), chance.choice(PIECES)
        row[i] = chance.choice([piece, row[i] + piece, piece + row[i], chance.choice(row)])
        if chance.random() < 0.2:
            rows = chance.choice(
                [[*rows, list(row)], rows[:-1] or rows, [r[1:] or r for r in rows], rows[::-1]]
            )
    return "\n".join(map(",".join, rows)).encode(
        chance.choice(["utf-8"] * 8 + ["cp1252", "utf-16"]), "replace"
    )


@pytest.fixture(params=[150, pytest.param(3000, marks=pytest.mark.slow)])
def seeds(request, caplog):
    caplog.set_level(logging.ERROR, "hcvecon")
    return range(request.param)


def test_the_psa_reader(seeds, tmp_path):
    results = 0
    for chance in map(random.Random, seeds):
        tables = dict(zip(("outcomes", "effects", "parameters"), chance.choice(PSAS), strict=False))
        for role, text in tables.items():
            (tmp_path / role).write_bytes(damaged(text, chance))
        with suppress(hv.InputError):
            psa = hv.read_psa(**{role: tmp_path / role for role in tables}, columns=chance.choice(CHOICES))
            assert all(np.isfinite(each).all() and each.size for each in psa.data_vars.values())
            results += 1
    assert results > len(seeds) / 10


def test_the_readers_of_a_studys_tables(seeds, tmp_path):
    results, path = 0, tmp_path / "table.csv"
    for chance in map(random.Random, seeds):
        path.write_bytes(damaged("year,value\n2016,5\n2017,6.5", chance))
        with suppress(hv.InputError):
            assert np.isfinite(list(read_schedule(path, None, "courses").values())).all()
        path.write_bytes(damaged(PARAMETERS, chance))
        with suppress(hv.InputError):
            rows = read_parameters(path, None, KNOWN, problems := Problems())
            problems.raise_any()
            assert all(np.isfinite(each).all() for each in sample(rows, np.arange(3), 1).values())
            results += 1
    assert results > len(seeds) / 10


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from(IN_NUMBERS.split("|")), max_size=6).map("".join),
    st.sampled_from([".", ",", None]),
)
def test_the_number_reader(text, mark):
    with suppress(hv.InputError):
        assert not np.isnan(parse_number(text, mark))
        assert any(character.isdigit() for character in text) or parse_number(text, mark) == 0
