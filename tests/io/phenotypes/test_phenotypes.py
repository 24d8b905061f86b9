import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import plain
from pytest import approx
from scipy import stats
from studies import assert_same, make_study, read, run_steps

from hapscan.config.study import Config
from hapscan.errors import HapscanError
from hapscan.io.tables.table import read_table
from hapscan.private import counted_samples, in_full, shareable
from hapscan.runner.describe import describe
from hapscan.runner.planning import make_plan
from hapscan.runner.stored.nulls import read_null

STUDY = make_study()
STUDY.table.loc[3, "level"] = np.nan
STUDY.table.loc[5, "site"] = None
TABLE = STUDY.table
TRAITS = {name: {"covariates": ["age", "site"]} for name in ("level", "ill")}


def text(table=TABLE, sep="\t", index=False, na_rep="NA", **options):
    return table.to_csv(sep=sep, index=index, na_rep=na_rep, **options)


def with_family(table):
    return pd.concat([pd.DataFrame({"FID": ["F"] * len(table)}), table], axis=1)


FORMS = {
    "comma": text(sep=",", na_rep=""),
    "semicolon and decimal commas": text(sep=";", decimal=",", na_rep=""),
    "spaces and decimal commas": text(sep=" ", decimal=","),
    "aligned": TABLE.fillna({"site": "NA"}).to_string(index=False, na_rep="NA"),
    "quoted": text(sep=",", decimal=",", quoting=1),
    "R": text(TABLE.drop(columns="IID").set_axis(list(TABLE.IID)), " ", True, index_label=False, quoting=2),
    "R with row numbers": text(sep=",", index=True),
    "title and blank rows": "Cohort A, visit 2\n\n" + text(sep=",").replace("\n", "\n,,,,,,\n", 3) + "\n\n",
    "stray spaces": text().replace("\t", " \t "),
    "PLINK": text(with_family(TABLE), " ", na_rep="-9"),
    "#IID": "#" + text(),
    "#FID": "#" + text(with_family(TABLE)),
    "rows shuffled, and strangers": text(TABLE.sample(frac=1, random_state=0)) + "other\t1\tOslo\t1\t1\t1\t1\n",
    "IDs last": text(TABLE.iloc[:, ::-1].rename(columns={"IID": "Sample ID"})),
    "1 and 2": text(TABLE.assign(ill=TABLE.ill + 1)),
    "1.0 and 0.0": text(TABLE.astype({"ill": float})),
    "labels": text(TABLE.assign(ill=TABLE.ill.map({0: "Control", 1: "Case"}))),
    "old Mac": text().replace("\n", "\r"),
    "bom": text().replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": text().encode("utf-16"),
    "windows": text().encode("cp1252"),
    "gzip": gzip.compress(text().encode()),
    "xlsx": None,
}


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return run_steps(STUDY.config(tmp_path_factory.mktemp("plain"), traits=TRAITS))


def config(folder, content, **settings):
    (folder / "p.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    return STUDY.config(folder, phenotypes=folder / "p.txt", **({"traits": TRAITS} | settings))


def assert_same_results(plan, expected):
    for trait in TRAITS:
        for table in ("windows.tsv.gz", "snps.tsv.gz"):
            assert_same(read(plan, table, trait), read(expected, table, trait))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_tables(form, expected, tmp_path):
    if form == "xlsx":
        TABLE.to_excel(tmp_path / "p.xlsx", index=False, startrow=2)
    assert_same_results(run_steps(config(tmp_path, FORMS[form] or (tmp_path / "p.xlsx").read_bytes())), expected)


def test_ids_as_fid_iid_and_repeated_across_families(expected, tmp_path):
    table = with_family(TABLE).assign(FID=[f"f{k // 2}" for k in range(150)], IID=["1", "2"] * 75)
    joined = make_study()
    joined.table["IID"] = table.FID + "_" + table.IID
    plan = run_steps(config(tmp_path, text(table[::-1]), genotypes=joined.write_vcf(tmp_path / "joined.vcf")))
    assert_same_results(plan, expected)


def test_a_trait_in_the_fam_with_covariates_in_a_second_file(expected, tmp_path):
    bed = STUDY.write_plink(tmp_path / "a.bed")
    rows = zip(TABLE.IID, TABLE.ill.where(TABLE.site.notna(), -1) + 1, strict=True)
    bed.with_suffix(".fam").write_text("".join(f"F {name} 0 0 1 {status}\n" for name, status in rows))
    (tmp_path / "covariates.csv").write_text(text(TABLE[["IID", "age", "site"]][::-1], ","))
    files = {"genotypes": bed, "phenotypes": bed.with_suffix(".fam"), "covariate_file": tmp_path / "covariates.csv"}
    plan = run_steps(STUDY.config(tmp_path, traits={"ill": TRAITS["ill"]}, **files))
    assert_same(read(plan, "snps.tsv.gz", "ill"), read(expected, "snps.tsv.gz", "ill"))


def test_codes_declared_categorical_and_a_named_case(expected, tmp_path):
    table = TABLE.assign(site=TABLE.site.map({"Köln": 7, "Oslo": 1, "Rome": 2}), ill=TABLE.ill.map({0: "B", 1: "A"}))
    traits = {name: settings | {"categorical": ["site"]} for name, settings in TRAITS.items()}
    traits["ill"] |= {"family": "binomial", "case": "A"}
    plan = run_steps(config(tmp_path, text(table), traits=traits))
    assert_same_results(plan, expected)
    cases = TABLE.ill[TABLE.site.notna()].sum()
    assert f"149 samples, {cases} cases ('A') and {149 - cases} controls ('B')" in describe(plan)


def test_constant_and_collinear_covariates_are_dropped_by_name(expected, tmp_path):
    table = TABLE.assign(one=1, born=2020 - TABLE.age, city=TABLE.site.str.upper())
    traits = {name: {"covariates": ["age", "one", "site", "born", "city"]} for name in TRAITS}
    plan = run_steps(config(tmp_path, text(table), traits=traits))
    assert_same_results(plan, expected)
    for phrase in ("'one' is constant", "'born' is collinear", "'city[OSLO]' is collinear"):
        assert phrase in " ".join(read_null(plan, plan.traits[0]).warnings)
    assert read_null(plan, plan.traits[0]).dropped == {"trait missing": 1, "covariate 'site' missing": 1}


def test_inverse_normal_transform_and_offset(tmp_path):
    traits = {
        "wait": {"transform": "inverse_normal"},
        "visits": {"family": "poisson", "offset": "t"},
    }
    exposure = np.log(TABLE.age.to_numpy())
    visits = np.random.default_rng(0).poisson(TABLE.age / 10)
    plan = run_steps(config(tmp_path, text(TABLE.assign(t=exposure, visits=visits)), traits=traits))
    scores = stats.norm.ppf((stats.rankdata(TABLE.wait) - 3 / 8) / (150 + 1 / 4))
    g, ones = plain.filled(plain.allele_counts(STUDY.calls[:3])), np.ones((150, 1))
    nulls = {"wait": (scores, ones, "gaussian"), "visits": (visits.astype(float), ones, "poisson", exposure)}
    for trait, null in nulls.items():
        expected = plain.vc_score(g @ g.T, *plain.null_glm(*null)[:2])
        assert read(plan, trait=trait).mlog10p_vc_match[0] == approx(expected, abs=2e-6)


def changed(column, row, value):
    table = TABLE.astype({column: object})
    table.loc[row, column] = value
    return text(table)


FAULTS = {
    "stray word": (changed("age", 7, "unknown"), r"line 9, column 'age': 'unknown' is not a number"),
    "unit": (changed("level", 0, "<0.1"), r"line 2, column 'level': '<0.1' is not a number"),
    "infinite": (changed("level", 0, "inf"), "'inf' is not a number"),
    "thousands": (changed("age", 1, "1,200"), "line 3, column 'age': the comma in '1,200'"),
    "duplicate": (changed("IID", 9, "0002"), "duplicate sample IDs: 0002"),
    "no ID": (changed("IID", 9, ""), "line 11, column 'IID': no sample ID"),
    "zeros lost": (text(TABLE.astype({"IID": int})), "150 sample IDs.*leading zeros: 0, 1, 2.*0000, 0001"),
    "-9 in range": (text(TABLE.assign(age=np.resize([-9, -8.5, 3], 150))), "minus_nine"),
    "which is the case": (text(TABLE.assign(ill=TABLE.ill.map({0: "B", 1: "A"}))), "which of 'A' and 'B' is a case"),
    "constant": (text(TABLE.assign(level=2.5)), "column 'level': the trait is constant"),
    "absent": (text(TABLE.rename(columns={"age": "Age"})), "no column 'age'. Did you mean 'Age'"),
    "named twice": (text(TABLE.rename(columns={"wait": "age"})), "two columns are named 'age'"),
    "short row": (text().replace("\t" + str(TABLE.age[4]), "", 1), r"line \d+: 6 cells, but the header has 7"),
    "free text": (text(TABLE.assign(site="n" + TABLE.IID)), "column 'site': 149 categories"),
    "binary": (bytes(range(256)), "not .*text"),
    "empty": ("", "no rows"),
    "two encodings": (text().encode() + b"x\t1\tK\xf6ln\t1\t1\t1\t1\n", "line 152: not UTF-8"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_an_ambiguous_table_is_refused_with_its_cause(fault, tmp_path):
    content, message = FAULTS[fault]
    with pytest.raises(HapscanError, match=r"p\.txt.*" + message.removeprefix("(?s)").replace(".*", r"[\s\S]*")):
        make_plan(Config.checked(config(tmp_path, content), "config"))


@pytest.mark.parametrize(("setting", "n"), [("value", 149), ("missing", 99)])
def test_minus_nine_can_be_declared(setting, n, tmp_path):
    content = text(TABLE.assign(age=np.resize([-9, -8.5, 3], 150)))
    assert make_plan(Config.checked(config(tmp_path, content, minus_nine=setting), "config")).traits[1].n_samples == n


def test_categories_that_differ_only_in_capitals_get_a_warning(tmp_path):
    plan = make_plan(Config.checked(config(tmp_path, changed("site", 0, "OSLO")), "config"))
    assert "'OSLO', 'Oslo' as separate categories" in plan.traits[0].warnings[0]


def test_a_poor_overlap_shows_both_sides(tmp_path):
    table = TABLE.assign(IID=TABLE.IID.where(TABLE.index < 40, "x" + TABLE.IID))
    (warning,) = make_plan(Config.checked(config(tmp_path, text(table)), "config")).warnings
    assert "only 40 of its 150" in warning
    assert "p.txt has x0040, x0041, x0042, ...; study.vcf has 0040, 0041, 0042" in in_full(warning)
    assert "0040" not in shareable(warning) and len(list(counted_samples(warning))) == 2 * 110


cells = st.text("ab01 ,;.\"'<é\t", min_size=1, max_size=6).map(lambda cell: f"x{cell}y")


@given(st.lists(st.tuples(cells, cells, cells), min_size=3, max_size=8), st.sampled_from("\t,; "))
def test_any_cells_survive_any_separator(tmp_path_factory, rows, separator):
    path = tmp_path_factory.mktemp("table") / "t.txt"
    pd.DataFrame(rows, columns=["IID", "a", "b"]).to_csv(path, sep=separator, index=False, quoting=1)
    table = read_table(path)
    assert list(zip(*map(table.text, table.columns), strict=True)) == rows
