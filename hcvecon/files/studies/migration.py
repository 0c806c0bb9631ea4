"""Supplies the parameters that a study or archive lacks because it was written before they existed."""

from collections.abc import Mapping

from hcvecon.parameters.table import Parameter

_BEFORE = "Supplied on opening, because the study was written before the model had this input"
# By model, each parameter at the value that switches it off. An option needs no entry: one that a study
# leaves out takes its first choice, which must therefore be what the model did before it had the option.
ADDED = {
    "australia": [
        Parameter(
            "disutility_cured_cirrhosis",
            0.0,
            "disutility",
            description="Taken off utility_cured for people cured of cirrhosis",
            source=_BEFORE,
        )
    ],
    "uk": [
        Parameter(
            "ost_death_relative_risk",
            1.0,
            "ratio",
            description="Deaths on OST against off it, not from liver disease",
            source=_BEFORE,
        )
    ],
    "national": [
        Parameter(name, value, unit, description=description, source=_BEFORE)
        for name, value, unit, description in [
            ("outreach", 0.0, "ratio", "Extra testing of injectors through outreach"),
            ("test_targeting", 1.0, "ratio", "How much likelier routine tests are to reach the infected"),
            ("injector_survey_error", 0.0, "ratio", "Error of a survey of injectors beyond sampling"),
            ("household_survey_error", 0.0, "ratio", "Error of a survey of households beyond sampling"),
            ("programme_courses", 0.00002, "per year", "Courses for each adult that bring full outreach"),
            ("screening_age", 40.0, "years", "Once-only screening counts adults as older from this age"),
            ("screening_coverage", 0.9, "share", "Once-only screening stops at this share of its adults"),
            ("prison_entries", 0.0, "people a year", "Entries to prison"),
            ("prison_injecting", 0.25, "share", "People entering prison who inject"),
            ("output_per_person", 0.0, "currency per year", "Output of each person aged 15 to 64"),
            ("work_lost", 0.0504, "share", "Work lost through infection"),
            ("work_lost_after_cure", 0.53, "share", "The part of that loss that a cure leaves"),
            ("most_screening_older", 0.0, "per year", "The limit of a plan: older adults screened"),
            ("most_screening_younger", 0.0, "per year", "The limit of a plan: younger adults screened"),
            ("most_prison_tests", 0.0, "share", "The limit of a plan: people entering prison who are tested"),
        ]
    ],
}


def supplied_on_opening(row: Parameter) -> bool:
    return row.source == _BEFORE


def with_added_rows(rows: Mapping[str, Parameter], model: str) -> dict[str, Parameter]:
    """Each parameter has its own random stream, so adding a row moves no other's draws."""
    return {**rows, **{row.name: row for row in ADDED.get(model, []) if row.name not in rows}}
