"""Countries are found by their names in WHO's and the World Bank's tables."""

import pytest

import hcvecon as hv
from hcvecon.files.studies.country import blank_study, find_country

TITLES = {
    "South Korea": ["Republic of Korea", "Korea, Rep.", "KOR"],
    "North Korea": ["Democratic People's Republic of Korea", "Korea, Dem. People's Rep.", "DPR Korea"],
    "Laos": ["Lao PDR", "Lao People’s Democratic Republic"],
    "Egypt": ["Egypt, Arab Rep."],
    "Iran": ["Iran (Islamic Republic of)", "Iran, Islamic Rep."],
    "Democratic Republic of the Congo": ["Congo, Dem. Rep.", "DRC"],
    "Congo": ["Congo, Rep."],
    "Côte d'Ivoire": ["Cote d'Ivoire", "Ivory Coast", "Cote_dIvoire"],
    "Venezuela": ["Venezuela, RB", "Venezuela (Bolivarian Republic of)"],
    "Tanzania": ["United Republic of Tanzania"],
    "Moldova": ["Republic of Moldova"],
    "Netherlands": ["Netherlands (Kingdom of the)"],
    "Palestine": ["West Bank and Gaza", "occupied Palestinian territory, including east Jerusalem"],
    "Türkiye": ["Turkiye", "Turkey"],
    "Gambia": ["Gambia, The"],
    "Saint Lucia": ["St. Lucia"],
    "Vietnam": ["Viet Nam"],
    "Yemen": ["Yemen, Rep."],
    "United Kingdom": ["United Kingdom of Great Britain and Northern Ireland", "UK"],
    "Georgia": ["georgia"],
}


@pytest.mark.parametrize("title", TITLES)
def test_a_country_has_many_names_and_one_title(title):
    assert {find_country(name).title for name in TITLES[title]} == {title}


def test_a_study_has_its_countrys_title():
    assert blank_study("CIV").design.title.startswith("Côte d'Ivoire: ")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        *((name, "a region of 'United Kingdom'.*total_population") for name in ("Scotland", "wales")),
        ("Punjab", "'India' or 'Pakistan'"),
        *((name, "needs its own.*demography.csv") for name in ("Kosovo", "Tuvalu")),
        ("Marocco", "Did you mean 'Morocco'"),
        ("Korea", "'North Korea' or 'South Korea'"),
        ("", "Give its name or ISO code"),
    ],
)
def test_any_other_place_is_told_what_to_do(name, message):
    with pytest.raises(hv.InputError, match=message):
        find_country(name)
