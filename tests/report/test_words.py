"""Each figure of a made-up finding reaches its own place in its sentence, with its own sign."""

import re
from dataclasses import replace

import clinic
import numpy as np
import pytest
from made_up import SEARCH, facts, figures, made_up, plain

import hcvecon as hv
from hcvecon import declare as d
from hcvecon.economics.effects import DALY
from hcvecon.report.findings.choice import Comparison, analyse_increments
from hcvecon.report.findings.influences import CaseResult, Influence, Sensitivity
from hcvecon.report.findings.strategies import LeverChange, StrategyRow
from hcvecon.report.findings.targets import PlanResult, Shortfall, TargetNeed
from hcvecon.report.saved import SavedLever
from hcvecon.report.words import answer, doubts, names, table
from hcvecon.report.words.verdicts import interval, verdict
from hcvecon.simulation.planning.plan import PlanRecord
from hcvecon.study.design import NamedTarget
from hcvecon.study.foreign_prices import price_warnings

STEADY = Comparison(600, 3, (Comparison(150, 1), Comparison(250, 1)))
SHAKY = Comparison(401, 10, (Comparison(-5, 1), Comparison(912, 1)), unstable=True)
NEED = TargetNeed("deaths", "courses", 4720, 4120, 4950, 0, {}, [], None)


def planned(**search):
    return PlanResult("more", PlanRecord(**SEARCH | search), 0.07, 1360, 743)


def decision(**parts):
    return answer.answer(made_up(**parts))[-1]


def cautions(**parts):
    return " ".join(doubts.cautions(made_up(**parts)).items)


def advice(**parts):
    return " ".join(doubts.advice(made_up(**parts), []))


@pytest.mark.parametrize(
    ("cost", "health", "qalys", "dalys", "cell"),
    [
        (
            600,
            3,
            "costs £600 more .* gains 3 QALYs: £200 a QALY",
            "averts 3 DALYs: £200 a DALY averted",
            "£200",
        ),
        (-600, -3, "saves £600 and loses 3 QALYs: £200 saved", "adds 3 DALYs", "less health; saves £200"),
        (-600, 3, "saves £600 by 2030 and gains 3 QALYs", "averts 3 DALYs", "dominant"),
        (600, -3, "costs £600 more and loses 3 QALYs", "adds 3 DALYs", "dominated"),
        (0, 0, "same in cost and QALYs", "same in cost and DALYs", "no difference"),
    ],
)
def test_every_verdict(cost, health, qalys, dalys, cell):
    comparison = Comparison(cost, health)
    assert re.search(qalys, verdict(facts(), comparison, "full"))
    assert dalys in verdict(facts(effect=DALY), comparison, "full")
    assert verdict(facts(), comparison, "cell") == cell
    for form in ("short", "end"):
        said = verdict(facts(), comparison, form)
        assert bool(re.search("save|dominant", said)) == (cost < 0)
        assert bool(re.search("loses|less health|dominated", said)) == (health < 0)


def test_only_a_study_knows_that_its_costs_are_net_and_when_they_end():
    assert "net of savings" in verdict(facts(), STEADY, "full")
    assert "net of savings" not in verdict(facts(has_study=False), STEADY, "full")
    assert figures(verdict(facts(horizon=40), Comparison(-600, 3), "full")) == ["£600", "3"]
    assert (names.span(facts()), names.span(facts(start=5, horizon=40))) == (
        "from 2020 to 2030",
        "over 35 years",
    )
    assert (names.basis(facts()), names.basis(facts(draws=2))) == ("point estimate", "means of 2 draws")


def test_an_unstable_ratio_has_two_figures_and_its_interval():
    said = decision(facts={"draws": 2}, choice={"gain": SHAKY, "chance": 0.5, "rival": "x"})
    assert figures(said.partition("On average")[2]) == ["£401", "10", "£40", "95%", "£912"]
    assert all(words in said for words in ("On average", "about £40 a QALY", "from dominant to £912"))
    assert interval(facts(), STEADY) == "from £150 to £250"
    assert (interval(facts(), replace(SHAKY, ends=())), interval(facts(), Comparison(1, 1))) == (
        "too wide to state",
        "",
    )


def test_the_decision_names_the_best_and_what_it_rests_on():
    assert decision().startswith("At £5,000 a QALY the best choice is “more”.")
    assert "counted from 2020 to 2030" in decision(cautions={"cut_short": True})
    assert "“more”, at assumed prices" in decision(cautions={"placeholders": ["price"]})
    assert "of PSA draws at assumed prices" in decision(facts={"draws": 2}, cautions={"assumed": (2, 2)})
    assert "“death rate” taken as certain" in decision(sensitivity={"fixed": ["dying", "risk"]})
    assert "only one strategy, “A”" in decision(choice={"gain": None, "options": ["A"]})
    assert "only measure “A”" in decision(choice={"options": ["A"]})


def test_the_decision_says_which_services_the_best_choice_cuts():
    def cuts(*changes):
        return decision(table={"rows": [StrategyRow("more", False, list(changes), True, STEADY, False)]})

    cut = LeverChange("care", 0.1, 0.1, 0.2, True, -1, None)
    assert cuts(cut).endswith("cuts people in care from an estimated 20% to 10%.")
    assert "cuts" not in cuts(
        replace(cut, direction=0), replace(cut, direction=1), replace(cut, lever="prevention")
    )


def test_without_a_threshold_each_step_of_the_frontier_has_its_price():
    def said(*icers):
        steps = dict(zip("ABCDEF", zip(np.cumsum([0, *icers]), range(6), strict=False), strict=False))
        rows = analyse_increments(clinic.table_of(**steps))
        return decision(facts={"threshold": None}, choice={"rows": rows})

    assert re.findall("“(.)”(?: from (£.))?", said(1, 2, 3, 4)) == [
        ("A", ""),
        ("B", "£1"),
        ("C", "£2"),
        ("D", "£3"),
        ("E", "£4"),
    ]
    assert ("dearer" in said(1, 2, 3, 4), "dearer" in said(1, 2, 3, 4, 5), "£5" in said(1, 2, 3, 4, 5)) == (
        False,
        True,
        False,
    )
    assert said().startswith("“A” is the best choice at any threshold")


def test_the_question_follows_the_findings():
    two = {"reported_targets": ["a", "b"]}
    assert "the target," in answer.question(made_up(needs=[NEED]))
    assert "the targets," in answer.question(made_up(two, facts={"plans": {"more": planned().search}}))
    assert "best value" in answer.question(made_up(facts={"plans": {"more": planned(reach=None).search}}))
    assert "this strategy" in answer.question(made_up(choice={"focus": None}))
    assert answer.question(made_up({"question": "Why?"}, needs=[NEED])) == "Why?"


def test_no_sentence_is_dropped_for_its_length_and_a_need_left_out_is_named():
    targets = {"targets": dict.fromkeys("abc", plain().facts.design.targets["deaths"])}
    needs, long = [replace(NEED, target=name) for name in "abc"], "word " * 200
    first, second, _ = answer.answer(made_up(targets, needs=needs))
    assert (first.endswith("a year."), second.endswith("to meet “c”.")) == (True, True)
    headline, plan, need, _ = answer.answer(
        made_up(targets, needs=needs, headlines=[long], plans=[planned(reach="a"), planned(reach=None)])
    )
    assert (headline, "cheapest" in plan, need.endswith("“b” and “c”.")) == (long, True, True)


def test_what_a_target_takes():
    def said(draws=2, **changes):
        return answer.need(facts(draws=draws), replace(NEED, **changes))

    assert said(1) == "A fall of 55% in liver deaths by 2025 takes 4,720 courses a year."
    assert said().endswith("4,720 courses a year (95% interval 4,120 to 4,950).")
    assert said(1, lever="care", least=0.6, held={"courses": 9.0}).endswith(
        "60% for people in care, with up to 9 courses a year."
    )
    assert said(upper=np.inf, out_of_reach=0.25).endswith("in 25% of PSA draws no amount is enough.")
    assert said(fixed=["dying"]).endswith("in “death rate”, which matters more.")
    assert said(fixed=["dying", "risk", "price"]).endswith("“death rate” and “risk”, which matter more.")
    assert "met whatever the level of treatment, with nothing else changed" in said(least=0)
    assert "with people in care at 20%. That does not show" in said(least=0, held={"care": 0.2})


def test_why_a_target_is_out_of_reach():
    def said(*shortfall):
        return answer.need(facts(), replace(NEED, least=np.inf, shortfall=Shortfall(*shortfall)))

    assert said("ill", 0.304, 56).endswith(
        "alone. The most that can be done gives a fall of 30% in people who are ill."
    )
    assert said("", 0, 56).endswith("gives 56 for the outcome.")
    assert re.search("limit on it is reached; .* meets the target in 2031", said("ill", 0.3, 56, True, 2031))
    assert re.search("no takers; .* never meets", said("ill", 0.3, 56, False))


def test_what_a_plan_achieves():
    def said(**search):
        return answer.plan(plain(), planned(**search))

    assert (figures(said()), "cheapest way" in said()) == (["55%", "2025", "7%", "£1,360", "£743"], True)
    missed = said(reached=False, until=2028, earliest_year=2034, binding=["care", "courses", "prevention"])
    assert figures(missed) == ["55%", "2025", "80%", "7%", "2028", "£1,360", "£743", "2034"]
    assert missed.endswith("“people in care” and “treatment” hold it back.")
    assert re.search(
        "No plan reaches.*unlikely to succeed.*would not be faster", said(reached=False, earliest_year=np.nan)
    )
    assert (figures(said(reach=None, budget=900, until=2028)), figures(said(reach=None, budget=0))) == (
        ["£900", "2028"],
        ["£0"],
    )


def test_targets_in_words():
    targets = {
        "ill": NamedTarget(outcome="ill", level=7, year=2028),
        "found": NamedTarget(outcome="found", at_least=0.9),
        "deaths": NamedTarget(outcome="deaths", fall=0.5),
        "two": NamedTarget(all_of=["ill", "deaths"]),
        "own": NamedTarget(all_of=["found", "deaths"], description="our aims"),
    }
    calendar, outputs = (
        plain().facts.design.calendar,
        {"found": ("share", "share found"), "ill": ("people", "the ill")},
    )

    def said(name, timed=True, **years):
        design = facts({"targets": targets, "calendar": calendar.model_copy(update=years)}).design
        return names.target_words(design, name, outputs, timed)

    assert said("found", baseline_year=2015) == "share found at or above 90% by 2025"
    assert said("two") == "the ill at or below 7 people by 2028 and a fall of 50% in deaths by 2025"
    assert said("deaths", baseline_year=2015) == "a fall of 50% in deaths from 2015 levels by 2025"
    assert said("deaths", baseline_year=0, start_year=2, target_year=12, horizon=20).endswith(
        "deaths within 10 years"
    )
    assert (said("own"), said("own", timed=False)) == ("our aims by 2025", "our aims")


def test_inputs_in_words():
    units = {
        "share": "12.3%",
        "years": "0.123 years",
        "currency": "£0.123",
        "currency per year": "£0.123 a year",
        "number": "0.123",
    }
    rows = {unit: d.Parameter(unit, 1, unit, description="Utility of it; more") for unit in units}
    assert {unit: names.input_value(facts(rows=rows), unit, 0.1234) for unit in units} == units
    assert [names.input_name(facts(rows=rows), x) for x in ("share", "currency", "a_b")] == [
        "quality of life of it",
        "quality of life of it (cost)",
        "a b",
    ]
    assert names.input_name(facts(has_study=False), "a_b") == "a_b"


def test_levers_in_words():
    known = facts(levers=plain().facts.levers | {"on": SavedLever(0, "", "0 or 1")})
    assert [
        names.setting(known, *each)
        for each in [("on", 1), ("on", 0), ("care", 0.12345), ("care", "per draw")]
    ] == ["on: yes", "on: no", "people in care: 12.3%", "people in care: different in each PSA draw"]
    said = {
        0: "treatment: none",
        1: "up to 1 course a year",
        hv.Schedule({2020: 90, 2023: 0}, "step"): "up to 90 courses a year, then 0 from 2023",
        hv.Schedule({2021: 90}, "step"): "up to 90 courses a year from 2021",
        hv.Schedule({2020: 0, 2023: 50}, "linear"): "up to 0 courses a year in 2020, then 50 in 2023",
    }
    assert {level: names.setting(known, "courses", level) for level in said} == said


def test_two_levers_that_both_count_courses_keep_their_names():
    levers = {
        "courses": SavedLever(0, "in the community", "courses a year"),
        "prison": SavedLever(0, "in prison", "courses a year"),
    }
    said = [names.setting(facts(levers=levers), lever, 50) for lever in levers]
    assert said == ["in the community: up to 50 courses a year", "in prison: 50 courses a year"]
    assert answer.need(facts(levers=levers), NEED).endswith("4,720 courses a year for in the community.")
    assert (
        names.setting(facts(levers={"courses": SavedLever(0, "", "")}), "courses", 50) == "courses: up to 50"
    )


def does(*changes, counterfactual=False, active=True, sized=False):
    row = StrategyRow("x", counterfactual, None if sized else list(changes), active, None, False)
    return table.strategy_table(made_up(table={"rows": [row]})).frame.loc[0, "What it does"]


def test_what_a_strategy_does():
    up = LeverChange("care", 0.6, 0.6, 0.2, False, 1, None)
    ending = replace(up, level=hv.Schedule({2020: 0.6}, "step", until=2026))
    assert does(up) == "People in care: 60% (up from 20%)"
    assert (
        does(replace(up, direction=-1), counterfactual=True)
        == "Counterfactual. People in care: 60% (down from 20%)"
    )
    assert does(replace(up, direction=0)).endswith("60% (about as now)")
    assert does(ending) == "Until 2026: people in care: 60% (up from 20%)"
    assert "Until" not in does(ending, replace(up, level=hv.Schedule({2020: 0.6}, "step", until=2027)))
    assert "(" not in does(
        replace(up, usual=0),
        replace(up, level="per draw"),
        replace(up, level=hv.Schedule({2020: 0.3, 2022: 0.6}, "step")),
    )
    assert figures(does(LeverChange("courses", 5000, 5000, 30, False, 1, 63.2))) == ["63.2", "5,000", "30"]
    assert [does(), does(active=False), does(sized=True)[:5]] == ["No change", "Nothing", "Sized"]


def test_the_table_has_each_figure_in_its_cell():
    rows = [
        StrategyRow(name, kept, [], True, value, kept)
        for name, value, kept in [("A", None, False), ("B", SHAKY, False), ("C", STEADY, True)]
    ]
    columns = {
        "rows": rows,
        "comparator": "A",
        "yearly_cost": {"B": 0, "C": -0.5},
        "averted": {"Deaths": {"B": 0, "C": -0.25}},
        "chances": {"deaths": {"A": 0, "B": 0.5, "C": 1}},
    }
    made = table.strategy_table(made_up(facts={"draws": 2}, table=columns))
    assert made.cells().to_dict("list") == {
        "Strategy": ["A", "B", "C"],
        "Extra cost a year": ["", "£0", "saves £0.5"],
        "Deaths averted": ["", "0", "0.25 more"],
        "Cost per QALY": ["", "about £40", "keeping it: £200"],
        "Its 95% interval": ["", "from dominant to £912", "from £150 to £250"],
        "Chance: deaths": ["0%", "50%", "100%"],
    }
    assert (figures(made.caption), "counterfactual" in made.caption) == (
        ["5", "2020", "2030", "55%", "2025"],
        True,
    )
    point = table.strategy_table(made_up(table={"years": 1}))
    assert (point.frame["Meets: deaths"].tolist(), "Its 95% interval" in point.frame) == (
        ["no", "yes", "no"],
        False,
    )
    assert ("the first year," in point.caption, "counterfactual" in point.caption) == (True, False)
    assert [figures(table.terms(facts(draws=draws))) for draws in (1, 2)] == [[], ["2"]]


def test_another_models_table_has_totals():
    rows = [
        StrategyRow("A", False, None, False, None, False),
        StrategyRow("B", False, None, False, Comparison(-600, -3), False),
    ]
    found = made_up(
        facts={"has_study": False},
        table={"rows": rows, "comparator": "A", "yearly_cost": {}, "averted": {}, "chances": {}},
    )
    made = table.strategy_table(found)
    assert made.frame.loc[1].tolist() == ["B", "saves £600", "-3", "less health; saves £200"]
    assert made.caption.startswith("Each strategy against “A”.")


def test_a_target_that_has_no_column_is_named():
    targets = dict.fromkeys("abde", plain().facts.design.targets["deaths"]) | {
        "c": NamedTarget(all_of=["a", "b"])
    }
    made = table.strategy_table(
        made_up({"targets": targets}, table={"chances": {x: {"more": 1} for x in "abcde"}})
    )
    assert [name[-1] for name in made.frame if name.startswith("Meets")] == list("abcd")
    assert ("“c” is “a” and “b” together" in made.caption, made.caption.endswith("covers “e”.")) == (
        True,
        True,
    )
    apart = table.strategy_table(
        made_up({"targets": targets}, table={"chances": {x: {"more": 1} for x in "ac"}})
    )
    assert "together" not in apart.caption


def changes(*influences, design=(), **parts):
    return doubts.changes(
        made_up(design, sensitivity=Sensitivity(list(influences), Comparison(272, 1), []), **parts)
    )


def test_what_could_change_the_answer():
    cases = [
        CaseResult(x, Comparison(cost, 1), best)
        for x, cost, best in [("100", 7, None), ("1,000", 8, "less"), ("4,000", 9, None)]
    ]
    sampled, probed = Influence("risk", 1, share=0.124), Influence("dying", 1, cases[:1], probed=True)
    said = changes(Influence("price", 1, cases), sampled, probed, sampled, facts={"draws": 2})
    assert [figures(each) for each in said.items] == [
        ["£7", "£100", "£9", "£4,000", "£1,000"],
        ["12%"],
        ["£7", "10%"],
    ]
    assert (said.items[0].endswith("is “less”."), "against" in said.items[0], said.numbered) == (
        True,
        False,
        True,
    )
    assert re.search("point estimates.*“more” costs £272 a QALY.*a mean", said.footnote)
    assert "a mean" not in changes(probed).footnote
    assert "against “less”" in changes(probed, choice={"rival": "less"}).items[0]
    limited = changes(sampled, design={"limits": ["One.", "Two.", "Three."]})
    assert (limited.items[1:], limited.footnote) == (["One.", "Two."], "")


@pytest.mark.parametrize(
    ("setting", "ending"), [("", "in that case."), ("none", "with “none”."), ("5%", "at 5%."), ("5", "at 5.")]
)
def test_a_case_may_have_any_name(setting, ending):
    assert changes(Influence("Gloom", 1, [CaseResult(setting, STEADY, None)])).items[0].endswith(ending)


def test_each_caution_has_its_figures():
    assert cautions() == advice() == ""
    assert figures(cautions(cautions={"placeholders": ["a", "b"], "assumed": (3, 4)})) == ["2"]
    assert advice(cautions={"placeholders": ["a", "b"]}) == ""  # a warning of the study's names them
    for said in (cautions, advice):
        assert figures(said(cautions={"assumed": (3, 4)})) == ["3", "4"]
        assert said(cautions={"assumed": (4, 4)}).startswith("Every price is assumed")
        assert re.fullmatch(".*from 1 PSA draw\\..*tables\\.", said(cautions={"quick": True}))
        assert "roughly" in said(cautions={"quick": True}, facts={"plans": {"more": planned().search}})
        assert figures(said(cautions={"estimated": {"courses": (90, 700), "care": (0.1, 0.3)}}))[:2] == [
            "90",
            "700",
        ]
        assert "could be" not in said(cautions={"estimated": {"courses": (90, 90)}})
        assert said(cautions={"saving_chance": 0.5}) == "“More” saves money in 50% of PSA draws."
        assert "not until 2031" in said(cautions={"saving_year": 2031})
        assert "not until year 9" in said(cautions={"saving_year": 9}, facts={"horizon": 40})
    assert [figures(cautions(cautions={"cut_short": True}, facts={"horizon": x})) for x in (2030, 40)] == [
        ["2030"],
        [],
    ]
    assert "--set horizon" in advice(cautions={"cut_short": True})
    assert ["[economics]" in advice(facts={"threshold": None, "has_study": x}) for x in (True, False)] == [
        True,
        False,
    ]
    assert [cautions(facts={"notes": ["Read so."], "has_study": x}) for x in (True, False)] == [
        "",
        "Read so.",
    ]


def test_a_missed_observation_has_the_observed_figure_before_the_models():
    observed = clinic.of_a_country().observed
    row = np.flatnonzero(observed.share)[0]
    table = observed.table.assign(value=0.018, year=2021.5, ages="")
    known = {"observed": replace(observed, table=table)}
    assert "in 2021: 1.8% observed, 2.74% modelled." in cautions(
        facts=known, cautions={"missed": {row: 0.0274}}
    )
    assert "match 2 other" in cautions(facts=known, cautions={"missed": {row: 0.0274, 98: 1, 99: 1}})


def test_a_studys_own_warning_stays_even_if_it_reads_like_one_of_ours():
    rows, own = (
        {"price": d.Parameter("price", 1, "currency", source="Placeholder")},
        "2 prices are still under negotiation",
    )
    warnings = [own, *price_warnings(rows, "£")]
    assert (len(warnings), cautions(design={"warnings": warnings}, facts={"rows": rows})) == (2, own)
    study = clinic.clinic({"price": {"source": "Placeholder"}}, warnings=[own]).replace(utility=0.6)
    assert (len(study.design.warnings), study.replace(price=9).design.warnings) == (2, [own])


def test_each_sentence_names_the_strategy_that_it_is_about():
    case = Influence("price", 1, [CaseResult("100", Comparison(-600, 3), None)])
    said = changes(case, Influence("risk", 1, share=0.1)).items
    assert ("“More” saves £600 and gains 3 QALYs" in said[0], said[1].endswith("“more”.")) == (True, True)
    assert "cuts people in care from 20% to 10%" in decision(choice={"best": "less"})


def test_the_ends_of_an_interval_are_ratios():
    ends = replace(STEADY, ends=(Comparison(-600, -3), Comparison(900, 3)))
    assert figures(interval(facts(), ends)) == ["£200", "£300"]


def test_a_range_has_its_unit_once():
    assert "from 90 to 700 courses a year." in cautions(cautions={"estimated": {"courses": (90, 700)}})
    assert does(LeverChange("courses", 50, 50, 30, False, 1, None)).endswith("(up from 30)")


def test_finer_points_of_wording():
    assert cautions(facts={"observed": clinic.of_a_country().observed}) == ""
    assert table.terms(facts(effect=DALY)).startswith("A DALY is a year of healthy life lost")
    assert names.span(facts(start=0, horizon=40)) == "over 40 years"
    assert names.amount(facts(), "care", 0.00049) == "0%"
    targets = {
        "a": NamedTarget(outcome="a", fall=0.5),
        "b": NamedTarget(outcome="b", level=1),
        "c": NamedTarget(all_of=["a", "b"]),
    }
    calendar = plain().facts.design.calendar.model_copy(update={"baseline_year": 2015})
    assert "from 2015 levels" in names.goal(facts({"targets": targets, "calendar": calendar}), "c")


def test_a_cohorts_table_says_that_it_has_totals_if_it_compares_anything():
    def caption(rows):
        return table.strategy_table(made_up(table={"rows": rows, "yearly_cost": {}, "chances": {}})).caption

    rows = plain().table.rows
    assert ["whole cohort" in caption(rows[:count]) for count in (1, 2)] == [False, True]


def test_a_target_that_is_put_off_has_only_its_new_year():
    late = facts(plans={"more": PlanRecord(**SEARCH | {"reached": False}, year=2035)})
    assert figures(names.goal(late, "deaths")) == ["55%", "2035"]
