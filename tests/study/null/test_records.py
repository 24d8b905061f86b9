import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special
from studies import make_study, read, run_steps

from hapscan.config.study import Config
from hapscan.errors import HapscanError
from hapscan.io.samples import Samples
from hapscan.private import counted_samples
from hapscan.runner.describe import describe
from hapscan.runner.planning import make_plan
from hapscan.runner.stored.nulls import read_null
from hapscan.study.checking.inputs import open_phenotypes
from hapscan.study.checking.traits import null_design, trait_data
from validation.in_process import run_only

STUDY = make_study(missing=0)
IDS = STUDY.table.IID.to_numpy()
REPEATED = {"repeated": True, "covariates": ["site", "rain", "age"]}


def plots(seed=0):
    rng = np.random.default_rng(seed)
    owners, sites = np.nonzero(rng.random((len(IDS), 6)) < rng.uniform(0.2, 0.9, (len(IDS), 1)))
    rain = rng.normal(0, 1, len(owners)).round(2)
    level = STUDY.table.level.to_numpy()[owners] + 3 * (sites % 4) + rain + rng.normal(0, 1.5, len(owners))
    columns = {"site": np.array(list("ABCDEF"))[sites], "rain": rain, "age": STUDY.table.age.to_numpy()[owners]}
    return pd.DataFrame({"IID": IDS[owners], "level": level.round(3)} | columns)


PLOTS = plots()


def configured(folder, table=PLOTS, trait=REPEATED, others=(), **settings):
    paths = [folder / f"table{k}.tsv" for k in range(1 + len(others))]
    for path, each in zip(paths, [table, *others], strict=True):
        each.to_csv(path, sep="\t", index=False, na_rep="NA")
    files = {"phenotypes": paths[0], "covariate_file": list(map(str, paths[1:])), "traits": {"level": trait}}
    return STUDY.config(folder, **files | {"kinship": "none", "scan": {"haplotypes": False}} | settings)


def reduced(folder, *arguments, ids=IDS, name="level", **settings):
    config = Config.checked(configured(folder, *arguments, **settings), "config")
    return trait_data(config, open_phenotypes(config, Samples("genotypes", list(ids))), name)


def plain_gls(table, design, covariance):
    """The last column's effect and standard error."""
    white = np.linalg.solve(np.linalg.cholesky(covariance), np.column_stack([design, table.level]))
    effects, squares = np.linalg.lstsq(white[:, :-1], white[:, -1])[:2]
    variance = squares[0] / (len(table) - design.shape[1]) * np.linalg.inv(white[:, :-1].T @ white[:, :-1])[-1, -1]
    return effects[-1], np.sqrt(variance)


def test_snps_have_the_effects_of_a_mixed_model_of_the_records(tmp_path):
    plan, share = run_steps(configured(tmp_path)), reduced(tmp_path).records.repeatability
    owners = np.searchsorted(IDS, PLOTS.IID)
    covariance = share * (owners[:, None] == owners) + (1 - share) * np.eye(len(owners))
    design = np.column_stack([pd.get_dummies(PLOTS.site), PLOTS.rain, PLOTS.age]).astype(float)
    fits = np.array([plain_gls(PLOTS, np.column_stack([design, own[owners]]), covariance) for own in STUDY.calls])
    snps = read(plan, "snps.tsv.gz")
    assert snps.beta.to_numpy() == approx(fits[:, 0], abs=0.01, rel=0.01)
    expected = -np.log10(2 * special.ndtr(-np.abs(fits[:, 0] / fits[:, 1])))
    assert np.corrcoef(snps.neg_log_10_p_value, expected)[0, 1] > 0.995
    told = f"{len(PLOTS)} records of {PLOTS.IID.nunique()} samples"
    facts = read_null(plan, plan.traits[0])
    assert told in describe(plan)
    assert told in " ".join(facts.notes)
    assert facts.covariates == ["site", "rain", "age"]


def test_the_layout_of_the_tables_changes_nothing(tmp_path):
    whole, shuffled = reduced(tmp_path), PLOTS.sample(frac=1, random_state=1)
    weather, ages = PLOTS[["IID", "site", "rain"]], STUDY.table[["IID", "age"]]
    for data in (
        reduced(tmp_path, shuffled),
        reduced(tmp_path, shuffled, ids=IDS[::-1]),
        reduced(tmp_path, shuffled.drop(columns=["rain", "age"]), others=[weather, ages]),
        reduced(tmp_path, PLOTS.drop(columns="rain").drop(columns="age"), others=[weather.drop(columns="site"), ages]),
    ):
        pd.testing.assert_frame_equal(data.table.sort_index(), whole.table, rtol=1e-6)


@pytest.mark.parametrize("age", [PLOTS.age, "group " + (PLOTS.age > PLOTS.age.median()).astype(str)])
def test_a_samples_covariate_may_stand_on_one_of_its_records(tmp_path, age):
    is_later = PLOTS.IID.duplicated()
    level = PLOTS.level.mask(~is_later & (PLOTS.index % 3 == 0))  # The first visit may lack the trait.
    whole = reduced(tmp_path, PLOTS.assign(age=age, level=level))
    once = reduced(tmp_path, PLOTS.assign(age=age.mask(is_later), level=level))
    pd.testing.assert_frame_equal(once.table, whole.table)
    assert f"so {is_later.sum()} records that lack it" in " ".join(once.notes)


def test_records_left_out_are_counted_where_one_a_sample_remains(tmp_path):
    is_later = PLOTS.IID.duplicated()
    notes = reduced(tmp_path, PLOTS.assign(level=PLOTS.level.mask(is_later))).notes
    assert f"Records left out: {is_later.sum()} (trait missing: {is_later.sum()})." in notes


def test_slips_in_a_samples_column_do_not_narrow_its_interaction_to_them(tmp_path):
    slips = PLOTS[PLOTS.IID.duplicated()].drop_duplicates("IID")[:12]
    table = PLOTS.assign(age=PLOTS.age + PLOTS.index.isin(slips.index))
    with pytest.raises(HapscanError, match=rf"'age' differs .* only 12 of {PLOTS.IID.nunique()} .*{slips.IID.min()}"):
        reduced(tmp_path, table, REPEATED | {"interaction": "age"}, name="level_x_age")


def test_sites_that_are_numbered_get_no_slope(tmp_path):
    numbered = reduced(tmp_path, PLOTS.assign(site=PLOTS.site.map("ABCDEF".index)))
    assert numbered.table.level.to_numpy() == approx(reduced(tmp_path).table.level.to_numpy(), abs=0.01)


def test_records_and_samples_that_are_left_out_are_counted_apart(tmp_path):
    table = PLOTS.assign(level=PLOTS.level.mask((PLOTS.IID[0] == PLOTS.IID) | (PLOTS.index == len(PLOTS) - 1)))
    data = reduced(tmp_path, table)
    assert f"(trait missing: {table.level.isna().sum()})" in " ".join(data.notes)
    assert data.dropped["too few complete records"] == table.groupby("IID")["level"].count().eq(0).sum()
    assert len(data.samples) + sum(data.dropped.values()) == len(IDS)


@pytest.mark.parametrize("n_herds", [4, 250])
def test_environments_that_share_no_sample_are_compared_within(tmp_path, n_herds):
    """Each herd has its own days, and a gene whose frequency goes with the herd's management."""
    rng, n = np.random.default_rng(5), 3000
    herds, management = np.arange(n) % n_herds, np.linspace(0.1, 0.9, n_herds)
    genes = rng.binomial(2, management[herds], (2, n))
    owners, days = np.nonzero(rng.random((n, 4)) < 0.8)
    level = (genes[0] + 20 * management[herds] + rng.normal(0, 0.5, n))[owners] + days + rng.normal(0, 1, len(days))
    table = pd.DataFrame({"IID": owners, "level": level, "day": [f"d{k}" for k in 4 * herds[owners] + days]})
    data = reduced(tmp_path, table, {"repeated": True, "covariates": ["day"]}, ids=map(str, range(n)))
    design = np.column_stack([null_design(data.table.iloc[:, 1:])[0], genes[:, data.samples].T])
    assert design.shape[1] == n_herds + 2
    assert np.linalg.lstsq(design, data.table.level)[0][-2:] == approx([1, 0], abs=0.06)


def test_many_small_blocks_leave_an_effect_its_size(tmp_path):
    rng, n = np.random.default_rng(6), 2000
    gene, owners = rng.binomial(2, 0.5, n), np.concatenate([rng.permutation(n), rng.permutation(n)])
    blocks = np.arange(2 * n) // 4
    level = gene[owners] + rng.normal(0, 3, n)[blocks] + rng.normal(0, 0.7, 2 * n)
    table = pd.DataFrame({"IID": owners, "level": level, "block": [f"b{k}" for k in blocks]})
    data = reduced(tmp_path, table, {"repeated": True, "covariates": ["block"]}, ids=map(str, range(n)))
    assert np.polyfit(gene, data.table.level, 1)[0] == approx(1, abs=0.04)


REFUSED = {
    "no key": (PLOTS, {"covariates": ["site"]}, (), r"duplicate sample IDs: 0000.*`repeated: true`"),
    "counts": (PLOTS, REPEATED | {"family": "poisson"}, (), "is for quantitative traits"),
    "two values": (PLOTS.assign(level=1 * (PLOTS.level > 5)), REPEATED, (), "is for quantitative traits"),
    "copied": (PLOTS.assign(level=PLOTS.age**2 % 7), REPEATED, (), "same value in all its rows"),
    "no link": (PLOTS.drop(columns="rain"), REPEATED, [PLOTS[["IID", "rain"]][::-1]], "nothing tells which"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_check_refuses(tmp_path, case):
    *arguments, message = REFUSED[case]
    with pytest.raises(HapscanError, match=message):
        make_plan(Config.checked(configured(tmp_path, *arguments), "config"))


def test_a_removed_sample_is_not_said_to_lack_genotypes(tmp_path):
    (tmp_path / "gone.txt").write_text(PLOTS.IID[0] + "\n")
    table = pd.concat([PLOTS, PLOTS[:1].assign(IID="stranger")])
    plan = make_plan(Config.checked(configured(tmp_path, table, qc={"remove_samples": str(tmp_path / "gone.txt")}), ""))
    counted = [pair for text in plan.notes + plan.warnings for pair in counted_samples(text)]
    assert [sample for sample, reason in counted if reason == "not in study.vcf"] == ["stranger"]


def test_the_heritability_and_its_error_are_those_of_reml_on_the_records(tmp_path):
    rng, families, owners = np.random.default_rng(2), np.arange(len(IDS)) // 5, np.searchsorted(IDS, PLOTS.IID)
    kinship = (np.eye(len(IDS)) + (families[:, None] == families)) / 2
    np.savetxt(tmp_path / "k.rel", kinship, delimiter="\t")
    (tmp_path / "k.rel.id").write_text("\n".join(["#IID", *IDS, ""]))
    own = np.linalg.cholesky(kinship + np.eye(len(IDS))) @ rng.standard_normal(len(IDS))
    values = own[owners] + rng.normal(0, 1.4, len(owners))
    config = configured(tmp_path, PLOTS.assign(level=values), {"repeated": True}, kinship=tmp_path / "k.rel")
    plan = run_only(config, ["null_model"])
    told = re.search(r"record is (\S+) \(standard error (\S+)\)", " ".join(read_null(plan, plan.traits[0]).notes))
    terms = np.array([kinship[owners][:, owners], owners[:, None] == owners, np.eye(len(owners))])
    variances = np.ones(3)
    for _ in range(8):
        inverse = np.linalg.inv(np.tensordot(variances, terms, 1))
        projection = inverse - np.outer(inverse.sum(0), inverse.sum(0)) / inverse.sum()
        products = projection @ terms
        information = np.einsum("aij,bji->ab", products, products)
        variances = np.linalg.solve(information, values @ products @ projection @ values)
    share = variances[0] / variances.sum()
    slopes = (np.eye(3)[0] - share) / variances.sum()
    assert float(told[1]) == approx(share, abs=0.03)
    assert float(told[2]) == approx(np.sqrt(2 * slopes @ np.linalg.solve(information, slopes)), rel=0.15)
