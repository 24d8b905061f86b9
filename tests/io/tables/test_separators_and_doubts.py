"""No column gets another's values, and values that are not what they seem get a warning."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from studies import make_study

import hapscan
from hapscan.config.study import Config
from hapscan.errors import InputError
from hapscan.io.phenotypes.matched import Phenotypes, Reading
from hapscan.io.samples import Samples
from hapscan.io.tables.measures import measure_warnings
from hapscan.runner.checking import checked_plan
from hapscan.stats.families.labels import require_named_event

N = 30
RNG = np.random.default_rng(0)
NAMES = [f"S{k}" for k in range(N)]
HEIGHT, WEIGHT = RNG.normal([[80], [40]], 5, (2, N)).round(2)
TITLES = ["Trial", "Means at two farms", "Field trial of two farms", "Trial, 2021", "a; b; c", "Farms, A, and B", "# x"]


def opened(folder, text, **reading):
    (folder / "p.txt").write_text(text)
    return Phenotypes([folder / "p.txt"], Samples("g.vcf", NAMES), Reading(**reading))


def rows(separator, sites=("Farm A", "Farm B"), decimal="."):
    numbers = [[str(value).replace(".", decimal) for value in pair] for pair in zip(HEIGHT, WEIGHT, strict=True)]
    return "".join(separator.join([NAMES[k], *numbers[k], sites[k % len(sites)]]) + "\n" for k in range(N))


def assert_read(phenotypes):
    assert phenotypes.column("height", "number", True).to_list() == HEIGHT.tolist()
    assert phenotypes.column("weight", "number", True).to_list() == WEIGHT.tolist()
    assert phenotypes.warnings == []


@pytest.mark.parametrize("separator", "\t,;| ")
@given(
    titles=st.lists(st.sampled_from(TITLES), max_size=3),
    sites=st.lists(st.sampled_from(["Farm A", "East", "Long Acre End"]), min_size=1, max_size=3),
    decimal=st.sampled_from(".,"),
)
def test_titles_and_spaces_in_cells_move_no_column(separator, tmp_path, titles, sites, decimal):
    sites = [f'"{site}"' for site in sites] if separator == " " else sites
    header = separator.join(["variety", "height", "weight", "site"])
    body = rows(separator, sites, "." if separator == "," else decimal)
    assert_read(opened(tmp_path, "\n".join([*titles, header, body])))


def test_spaces_and_tabs_may_be_mixed_only_where_they_agree(tmp_path):
    header = "variety height weight site\n"
    assert_read(opened(tmp_path, header + rows("\t", ["East"])))
    half = rows("\t", ["East"]).replace("\t", " ", 30)
    assert_read(opened(tmp_path, header.replace(" ", "\t") + half))
    with pytest.raises(InputError, match=r"separated by spaces and others by tabs.*'S0'"):
        opened(tmp_path, header + rows("\t"))


def test_a_cell_too_many_in_every_row_is_not_taken_for_row_names(tmp_path):
    with pytest.raises(InputError, match=f"one cell more than the header, so 'variety' would hold {HEIGHT[0]}"):
        opened(tmp_path, "variety height weight site\n" + rows(" "))
    with pytest.raises(InputError, match="If 'Farm A' is one cell"):
        opened(tmp_path, "code height weight site\n" + rows(" "))
    decimal_commas = "".join(f"{name},{k},5\n" for k, name in enumerate(NAMES))
    with pytest.raises(InputError, match="'variety' would hold 0, 1, 2"):
        opened(tmp_path, "variety,height\n" + decimal_commas)
    assert_read(opened(tmp_path, "height weight site\n" + rows(" ", ["East", "West"])))
    assert_read(opened(tmp_path, "height weight site part\n" + rows(" "), id_column="row.names"))


@pytest.mark.parametrize(
    ("pattern", "kind"),
    [(pattern, "numbers with a unit") for pattern in ("{} y", "{}.5kg", "{} kg/m2", "{} °C", "5 ft {} in", "{},2 cm")]
    + [(pattern, "dates") for pattern in ("2020-05-{}", "{}/5/20", "{}MAY2020", "May {}, 2020", "{}-Mar", "08:{}")]
    + [("2020-05-{} 00:00:00", "dates")]
    + [(pattern, None) for pattern in ("Batch {}", "P{}", "{}A", "{}th", "20-{}", "2020_{}", "Marker{}")],
)
def test_dates_and_units_are_told_from_labels(pattern, kind):
    warnings = measure_warnings("x", pd.Series([pattern.format(k) for k in range(10, 22)]))
    assert kind in warnings[0] and "12 categories" in warnings[0] if kind else warnings == []


@pytest.mark.parametrize(
    ("column", "labels", "named", "advice"),
    [
        ("CNSR", ["0", "1"], None, "with 0 or 1"),
        ("os_cens", ["1", "2"], None, "with 1 or 2"),
        ("isCensored", ["no", "yes"], None, "with no or yes"),
        ("CNSR", ["0", "1"], "1", None),
        ("censoring", ["censored", "dead"], None, None),
        *((column, ["0", "1"], None, None) for column in ("uncensored", "not_censored", "census", "died")),
    ],
)
def test_a_censoring_flag_is_known_by_its_name(column, labels, named, advice):
    with pytest.raises(InputError, match=advice) if advice else nullcontext():
        require_named_event(column, labels, named, "{}")


def test_check_and_the_single_region_commands_give_these_warnings(tmp_path):
    study = make_study(1, 120, [("1", 3)], missing=0)
    table = study.table.assign(CNSR=study.table.ill, sown=[f"2020-05-1{k % 6}" for k in range(120)])
    trait = {"family": "survival", "event": "CNSR", "covariates": "sown"}

    def plan_of(**more):
        config = replace(study, table=table).config(tmp_path, traits={"wait": trait | more})
        return checked_plan(Config.checked(config, "config"))

    with pytest.raises(InputError, match=r"'CNSR'.*`case: 0` or `case: 1`"):
        plan_of()
    plan = plan_of(case=0)
    assert "'sown' holds dates" in plan.warnings[0]
    assert any("'sown': read as 6 categories" in note for note in plan.notes)
    confirmed = plan_of(case=0, categorical="sown")
    assert confirmed.warnings + confirmed.traits[0].warnings == []
    where = {"genotypes": tmp_path / "study.vcf", "region": "1:1-3000"}
    with pytest.raises(InputError, match="`--case 0`"):
        hapscan.glm(table, "wait ~ sown", "survival", event="CNSR", **where)
    warnings = " ".join(hapscan.glm(table, "wait ~ sown", "survival", event="CNSR", case=0, **where).warnings)
    assert "'sown' holds dates or times (2020-05-10" in warnings
