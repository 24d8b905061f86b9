import numpy as np
import pandas as pd
import pytest
from pytest import approx
from report_study import payloads
from scipy import special
from studies import make_study, read, run_steps

import hapscan
from hapscan.config.study import Config
from hapscan.errors import HapscanError
from hapscan.io.samples import Samples
from hapscan.runner.planning import make_plan
from hapscan.runner.writing.report_facts import write_report
from hapscan.study.checking.inputs import open_phenotypes
from hapscan.study.checking.traits import trait_data

STUDY = make_study(missing=0)
IDS, CAUSE = STUDY.table.IID.to_numpy(), STUDY.calls[30]
TRAIT = {"repeated": True, "covariates": ["site"], "interaction": "water", "variance": "constant"}


def plots(share=1.0):
    """The cause raises the trait where it is dry, and lowers it where it is wet."""
    rng = np.random.default_rng(1)
    owners, sites = np.nonzero(rng.random((len(IDS), 6)) < share)
    level = rng.normal(0, 1, len(IDS))[owners] + sites + CAUSE[owners] * np.where(sites < 3, 1, -0.5)
    columns = {"site": np.array(list("ABCDEF"))[sites], "water": np.where(sites < 3, "dry", "wet")}
    columns |= {"rain": sites**2 + rng.random(len(sites)).round(2), "age": STUDY.table.age.to_numpy()[owners]}
    columns |= {"block": np.char.add(columns["site"], (owners % 6).astype(str))}
    return pd.DataFrame({"IID": IDS[owners], "level": level + rng.normal(0, 1, len(owners))} | columns)


def configured(folder, table, trait=TRAIT, **settings):
    table.to_csv(folder / "plots.tsv", sep="\t", index=False)
    plain = {"kinship": "none", "scan": {"haplotypes": False}, "figures": "none", "regions": {"min_count": 1}}
    return STUDY.config(folder, **plain | {"phenotypes": folder / "plots.tsv", "traits": {"level": trait}} | settings)


def slopes(folder, table, term):
    config = Config.checked(configured(folder, table, TRAIT | {"interaction": term}), "config")
    return trait_data(config, open_phenotypes(config, Samples("genotypes", list(IDS))), f"level_x_{term}")


def regression(design, values):
    """The last column's effect and standard error."""
    design = np.column_stack(design).astype(float)
    effects, _, rank, _ = np.linalg.lstsq(design, values)
    variance = np.sum((values - design @ effects) ** 2) / (len(values) - rank)
    return effects[-1], np.sqrt(variance * np.linalg.pinv(design.T @ design)[-1, -1])


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    plan = run_steps(configured(tmp_path_factory.mktemp("trial"), plots()), until="figures")
    write_report(plan, {})
    return plan


def test_a_snps_test_is_that_of_a_literal_regression(finished):
    table, snps, n = plots(), read(finished, "snps.tsv.gz", "level_x_water"), len(IDS)
    owners, main_effects = np.searchsorted(IDS, table.IID), [pd.get_dummies(table.IID), pd.get_dummies(table.site)]
    for snp in (3, 30):
        product = STUDY.calls[snp][owners] * (table.water == "wet")
        assert snps.beta[snp] == approx(regression([*main_effects, product], table["level"])[0], rel=1e-4)
    means = table.pivot_table("level", "IID", "water")
    z = np.corrcoef(STUDY.calls, means.wet - means.dry)[-1, :-1] * np.sqrt(n - 1)
    assert snps.neg_log_10_p_value.to_numpy() == approx(-np.log10(2 * special.ndtr(-np.abs(z))), abs=1e-4)


@pytest.mark.parametrize("trait", ["level", "level_x_water"])
def test_each_region_has_its_leads_effect_at_each_level(finished, trait):
    own = hapscan.load(finished.outdir)[trait]
    region = own.regions.query("rank == 1").region.iloc[0]
    effects, means = own.effects(region), plots().pivot_table("level", "IID", "water")
    copies = read(finished, f"regions/{region}/carriers.tsv", trait).lead_copies
    assert effects[["level", "n"]].to_numpy().tolist() == [["dry", len(IDS)], ["wet", len(IDS)]]
    for row in effects.itertuples():
        assert row.beta == approx(regression([np.ones(len(IDS)), copies], means[row.level])[0], abs=2e-3)
        # As in the scan, it is that of a score test, with a haplotype's tail.
        assert row.standard_error == approx(means[row.level].std() / copies.std() / np.sqrt(len(IDS) - 1), rel=0.03)
    assert region.startswith("2_") or trait == "level"
    shown = payloads(finished.outdir / "report.html")[trait != "level"]["regions"][0]["panels"][0]["blocks"][0]
    assert [row[1] for row in shown["rows"]] == approx(effects.beta.tolist(), rel=1e-3)


def test_the_scale_names_the_contrast_so_that_opposite_ones_are_not_pooled(finished):
    assert set(read(finished, "lead_haplotypes.tsv", "level_x_water").scale) == {"gaussian/water wet less dry"}


@pytest.mark.parametrize("term", ["water", "rain", "site=B"])
def test_no_main_effect_reaches_the_slopes_of_an_unbalanced_trial(tmp_path, term):
    table = plots(0.6)
    before = slopes(tmp_path, table, term)
    after = slopes(tmp_path, table.assign(level=table["level"] + 5 * CAUSE[np.searchsorted(IDS, table.IID)]), term)
    assert np.corrcoef(before.table.iloc[:, 0], after.table.iloc[:, 0])[0, 1] == approx(1, abs=1e-9)
    exposure = table.site == "B" if "=" in term else table[term]
    assert len(before.samples) == (exposure.groupby(table.IID).nunique() > 1).sum()
    assert len(before.samples) + sum(before.dropped.values()) == len(IDS)


def test_a_slope_is_in_the_columns_own_units(tmp_path):
    table = plots(0.6)
    gene = STUDY.calls[5][np.searchsorted(IDS, table.IID)]
    data = slopes(tmp_path, table.assign(level=table["level"] + 3 * gene * table.rain), "rain")
    fit = np.polyfit(STUDY.calls[5][data.samples], data.table.iloc[:, 0], 1, w=np.sqrt(data.weights))
    assert fit[0] == approx(3, rel=0.03)


def test_the_resolved_configuration_gives_itself_again():
    traits = {"y": TRAIT, "y_x_water": {"replicate": "/other/lead_haplotypes.tsv"}}
    config = Config.checked({"genotypes": "g", "phenotypes": "p", "traits": traits}, "")
    assert config.traits["y_x_water"].covariates == ["site", "water"]
    assert config.traits["y_x_water"].replicate and not config.traits["y"].replicate
    assert Config.checked(config.model_dump(), "") == config


REFUSED = {
    "counts": ({"interaction": "age", "family": "poisson"}, {}, "for quantitative and binary traits"),
    "many levels": (TRAIT | {"interaction": "block"}, {}, "36 categories.*`interaction: block=A0`"),
    "no such level": (TRAIT | {"interaction": "water=Dry"}, {}, "Did you mean 'dry'"),
    "no genotypes": (TRAIT, {"genotypes": "/absent.vcf"}, r"\A[^\n]*no such genotype file[^\n]*\Z"),
    "regenie": (TRAIT, {"regenie": "fit_pred.list"}, "no predictions for an `interaction`"),
    "settings": (TRAIT, {"traits": {"level": TRAIT, "level_x_water": {"covariates": "age"}}}, "only `replicate`"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_check_refuses(tmp_path, case):
    trait, settings, message = REFUSED[case]
    with pytest.raises(HapscanError, match=message):
        make_plan(Config.checked(configured(tmp_path, plots(), trait, **settings), "config"))
