"""Another cohort's lead haplotypes, tested here. The answers come from the true haplotypes and plain algebra."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import Study, assert_same, mosaic_alleles, phased_calls, read, run_steps

from hapscan.config.study import Config
from hapscan.errors import InputError
from hapscan.runner.planning import make_plan
from hapscan.steps import html_report

N_SNPS, N_SAMPLES, SPAN = 60, 500, range(20, 32)
ALLELES = mosaic_alleles(np.random.default_rng(5), N_SNPS, N_SAMPLES)
# The commonest haplotype over the span.
_DISTINCT, _COUNTS = np.unique(ALLELES[SPAN], axis=1, return_counts=True)
CARRIED = _DISTINCT[:, _COUNTS.argmax()]
OURS = ["status", "frequency", "beta", "standard_error", "mlog10p"]


def copies(snps=SPAN):
    has_it = ALLELES[list(snps)] == CARRIED[np.subtract(list(snps), SPAN.start), None]
    return has_it.all(axis=0).reshape(-1, 2).sum(axis=1)


def cohort():
    rows = [("7", 1000 * (k + 1), f"rs{k}", "A", "G", "PASS") for k in range(N_SNPS)]
    level = 0.4 * copies() + np.random.default_rng(6).standard_normal(N_SAMPLES)
    table = pd.DataFrame({"IID": [f"s{k}" for k in range(N_SAMPLES)], "level": level.round(4)})
    return Study(
        pd.DataFrame(rows, columns=["chrom", "pos", "id", "ref", "alt", "filter"]), phased_calls(ALLELES), table
    )


STUDY = cohort()


def source(path, **changes):
    """As another cohort's lead_haplotypes.tsv. A list is written with | between its items."""
    row = {"region": "7_21000_32000", "chrom": "7", "positions": [1000 * (k + 1) for k in SPAN]}
    row |= {"snps": [f"rs{k}" for k in SPAN], "ref": ["A"] * len(SPAN), "alt": ["G"] * len(SPAN)}
    row |= {"alleles": ["AG"[allele] for allele in CARRIED], "frequency": copies().mean() / 2, "n": 900, "beta": 0.5}
    row |= {"standard_error": 0.06, "mlog10p": 16, "scale": "gaussian", "significant": "true"} | changes
    cells = {key: "|".join(map(str, value)) if isinstance(value, list) else value for key, value in row.items()}
    pd.DataFrame([cells]).to_csv(path, sep="\t", index=False)
    return str(path)


def config_for(folder, sources, study=STUDY, **settings):
    return study.config(folder, traits={"level": {"replicate": sources}}, **{"scan": {"haplotypes": False}} | settings)


def replicated(folder, study=STUDY, settings=None, **changes):
    config = config_for(folder, [source(folder / "theirs.tsv", **changes)], study, **settings or {})
    return read(run_steps(config, until="followup"), "replication.tsv")


def assert_tests(row, count):
    """The least-squares slope, and its score test."""
    fit = stats.linregress(count, STUDY.table.level)
    assert row.frequency == pytest.approx(count.mean() / 2, rel=1e-5)
    assert row.beta == pytest.approx(fit.slope, rel=1e-4)
    assert row.mlog10p == pytest.approx(-np.log10(stats.chi2.sf((N_SAMPLES - 1) * fit.rvalue**2, 1)), rel=0.03)


def test_the_haplotype_is_tested_whatever_this_studys_qc_and_scan_leave_out(tmp_path):
    settings = {"qc": {"min_maf": 0.4}, "scan": {"haplotypes": False, "intervals": "7:40000-60000"}}
    row = replicated(tmp_path, settings=settings).iloc[0]
    assert (row.status, row.n_snps_tested, row.beta_discovery) == ("ok", len(SPAN), 0.5)
    assert_tests(row, copies())


def test_swapped_alleles_the_other_strand_and_a_prefix_change_nothing(tmp_path):
    other = STUDY.swapped(np.arange(N_SNPS) % 2 == 0)
    variants = other.variants.assign(chrom="chr7")
    is_flipped = variants.index % 3 == 0
    variants.loc[is_flipped, ["ref", "alt"]] = variants.loc[is_flipped, ["ref", "alt"]].replace({"A": "T", "G": "C"})
    assert_same(replicated(tmp_path, replace(other, variants=variants))[OURS], replicated(tmp_path)[OURS])


def test_unphased_calls_give_nearly_the_same_effect(tmp_path):
    unphased = replace(STUDY, calls=np.where(STUDY.calls > 3, 1, STUDY.calls))
    ours, phased = replicated(tmp_path, unphased).iloc[0], replicated(tmp_path).iloc[0]
    assert ours.beta == pytest.approx(phased.beta, abs=phased.standard_error)
    assert ours.frequency == pytest.approx(phased.frequency, rel=0.1)


def test_what_remains_is_tested_where_snps_are_absent(tmp_path):
    row = replicated(tmp_path, STUDY.take(np.r_[:24, 27:N_SNPS])).iloc[0]
    assert "snps_absent" in row.status and row.n_snps_tested == 9
    assert_tests(row, copies([*range(20, 24), *range(27, 32)]))


def test_an_a_t_snp_is_left_out_and_never_guessed(tmp_path):
    variants = STUDY.variants.copy()
    variants.loc[SPAN.start, "alt"] = "T"
    letters = ["AT"[CARRIED[0]], *("AG"[allele] for allele in CARRIED[1:])]
    row = replicated(tmp_path, replace(STUDY, variants=variants), alt=["T"] + ["G"] * 11, alleles=letters).iloc[0]
    assert row.status == "ambiguous_snps"
    assert_tests(row, copies(SPAN[1:]))


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        # Every shifted position holds another SNP with the same alleles.
        ({"positions": [1000 * (k + 6) for k in SPAN]}, "other_build"),
        ({"positions": [1000 * k + 77 for k in SPAN], "snps": ["."] * len(SPAN)}, "other_build"),
        ({"chrom": "8"}, "no_snps;snps_absent"),
        (
            {"alleles": ["GA"[allele] if k % 2 else "AG"[allele] for k, allele in enumerate(CARRIED)]},
            "haplotype_absent",
        ),
    ],
)
def test_what_cannot_be_tested_is_flagged(changes, status, tmp_path):
    row = replicated(tmp_path, **changes).iloc[0]
    assert row.status == status
    assert row[["beta", "mlog10p", "beta_meta"]].isna().all()


def presence_markers(names):
    """As the markers of HLA alleles, which share a position and have the alleles A and P."""
    variants = STUDY.variants.copy()
    variants.loc[list(SPAN), ["pos", "alt"]] = [21000, "P"]
    theirs = {"positions": [21000] * len(names), "snps": names, "ref": ["A"] * len(names), "alt": ["P"] * len(names)}
    return replace(STUDY, variants=variants), theirs


def test_markers_that_share_a_position_are_told_apart_by_name(tmp_path):
    study, theirs = presence_markers(["rs25", "rs29"])
    row = replicated(tmp_path, study, alleles=["AP"[CARRIED[k]] for k in (5, 9)], **theirs).iloc[0]
    assert row.status == "ok"
    assert_tests(row, copies([25, 29]))


@pytest.mark.parametrize("kept", [slice(None), np.r_[:21, 32:N_SNPS]])
def test_another_marker_at_the_position_is_not_tested_in_its_place(kept, tmp_path):
    study, theirs = presence_markers(["HLA_A_0101"])
    row = replicated(tmp_path, study.take(kept), alleles=["P"], **theirs).iloc[0]
    assert row.status == "no_snps;shared_position" and np.isnan(row.beta)


def test_alleles_that_each_cohort_numbers_are_not_matched(tmp_path):
    study = replace(STUDY, variants=STUDY.variants.assign(ref="2", alt="1"))
    theirs = source(tmp_path / "a.tsv", ref=[2] * 12, alt=[1] * 12, alleles=[2 - allele for allele in CARRIED])
    plan = run_steps(config_for(tmp_path, [theirs, source(tmp_path / "b.tsv")], study), until="followup")
    rows = read(plan, "replication.tsv")
    assert rows.status.to_list() == ["no_snps;numbered_alleles"] * 2 and rows.beta.isna().all()
    assert "a.tsv has alleles named 1 and 2" in plan.traits[0].warnings[0]


@pytest.mark.parametrize(
    ("ours", "theirs", "autosomes"),
    [
        ("23", "chrX", 22),
        ("X", "23", "auto"),
        ("X", "30", 29),
        ("25", "X", 22),
        ("X", "PAR1", 22),
        ("7", "NC_000007.14", 22),
    ],
)
def test_a_chromosome_is_found_under_its_other_names(ours, theirs, autosomes, tmp_path):
    study = replace(STUDY, variants=STUDY.variants.assign(chrom=ours))
    row = replicated(tmp_path, study, {"autosomes": autosomes}, chrom=theirs).iloc[0]
    assert row.status == "ok"
    assert_tests(row, copies())


def test_an_autosome_23_is_not_x(tmp_path):
    study = replace(STUDY, variants=STUDY.variants.assign(chrom="23"))
    assert replicated(tmp_path, study, {"autosomes": 29}, chrom="X").status[0] == "no_snps;snps_absent"


def test_effects_on_another_scale_are_not_pooled(tmp_path):
    row = replicated(tmp_path, scale="binomial").iloc[0]
    assert row.status == "other_scale"
    assert np.isfinite(row.beta) and np.isnan(row.beta_meta)


def test_an_earlier_versions_odds_ratio_is_not_pooled(tmp_path):
    study = replace(STUDY, table=STUDY.table.assign(level=1 * (STUDY.table.level > 0)))
    row = replicated(tmp_path, study, scale="binomial").iloc[0]
    assert row.status == "old_effect"
    assert np.isfinite(row.beta) and np.isnan(row.beta_meta)


def test_cohorts_that_tested_one_haplotype_give_one_meta_analysis(tmp_path):
    other_strand = {"ref": ["C"] * 12, "alt": ["T"] * 12, "alleles": ["TC"[allele] for allele in CARRIED]}
    sources = [
        source(tmp_path / "a.tsv"),
        source(tmp_path / "b.tsv", region="<b>", chrom="chr7", beta=0.1, standard_error=0.09, **other_strand),
    ]
    plan = run_steps(config_for(tmp_path, sources), until="figures")
    rows = read(plan, "replication.tsv")
    betas, errors = np.array([rows.beta[0], 0.5, 0.1]), np.array([rows.standard_error[0], 0.06, 0.09])
    (pooled,), (cochran,), *_ = np.linalg.lstsq(1 / errors[:, None], betas / errors)
    error = np.sum(errors**-2) ** -0.5
    expected = [pooled, error, -np.log10(2 * stats.norm.sf(pooled / error)), -np.log10(stats.chi2.sf(cochran, 2)), 3]
    columns = ["beta_meta", "standard_error_meta", "mlog10p_meta", "mlog10p_heterogeneity", "n_cohorts"]
    assert rows[columns].to_numpy() == pytest.approx(np.array([expected] * 2), rel=1e-4)

    html_report.run(plan)
    page = (plan.outdir / "report.html").read_text()
    assert "2 could be tested, and 2 had p &lt; 0.05" in page
    assert "&lt;b&gt;" in page
    assert (plan.outdir / "level" / "replication.png").stat().st_size


def test_a_runs_own_lead_haplotype_gives_its_effect_again(tmp_path):
    first = run_steps(STUDY.config(tmp_path / "first", traits=["level"]), until="followup")
    leads = first.outdir / "level" / "lead_haplotypes.tsv"
    assert not set(STUDY.table.IID) & set(leads.read_text().split())
    rows = read(run_steps(config_for(tmp_path / "second", str(leads)), until="followup"), "replication.tsv")
    assert rows.beta.to_list() == pytest.approx(rows.beta_discovery.to_list(), rel=1e-3)
    assert set(rows.status) == {"same_samples"} and rows.beta_meta.isna().all()

    # As an earlier version wrote it.
    pd.read_csv(leads, sep="\t", dtype=str).loc[:, :"effect"].to_csv(old := tmp_path / "old.tsv", sep="\t", index=False)
    rows = read(run_steps(config_for(tmp_path / "third", str(old)), until="followup"), "replication.tsv")
    assert set(rows.status) == {"same_samples"} and rows.beta_meta.isna().all()


@pytest.mark.parametrize(("second", "is_pooled"), [(slice(50, 350), False), (slice(300, None), True)])
def test_two_parts_of_one_genotype_file_are_pooled_unless_they_overlap(second, is_pooled, tmp_path):
    def part(samples):
        return replace(STUDY, table=STUDY.table.assign(level=STUDY.table.level[samples]))

    first = run_steps(part(slice(300)).config(tmp_path / "first", traits=["level"]), until="followup")
    config = config_for(tmp_path / "second", str(first.outdir / "level" / "lead_haplotypes.tsv"), part(second))
    rows = read(run_steps(config, until="followup"), "replication.tsv").dropna(subset="beta")
    assert set(rows.beta_meta.notna()) == {is_pooled}


def test_a_haplotype_that_loses_its_telling_snps_is_found_by_its_flanks_or_not_pooled(tmp_path):
    """An ancestor's 4% differ from a common haplotype at two SNPs of their own, which the second array lacks."""
    rng = np.random.default_rng(3)
    alleles, carries = mosaic_alleles(rng, N_SNPS, 3000, switch=0.1), rng.random(6000) < 0.04
    alleles[24:32, rng.random(6000) < 0.3] = 0
    alleles[:, carries] = (rng.random(N_SNPS) < 0.5)[:, None]
    alleles[24:32, carries] = 0
    alleles[26:28] = carries
    true = carries.reshape(-1, 2).sum(axis=1)
    table = pd.DataFrame({"IID": [f"s{k}" for k in range(3000)], "level": true + rng.standard_normal(3000)})
    study = Study(STUDY.variants, phased_calls(alleles), table)
    first = run_steps(study.take(samples=slice(1500)).config(tmp_path / "first", traits=["level"]), until="followup")
    found = read(first, "lead_haplotypes.tsv").nlargest(1, "mlog10p")
    for column, values in {"positions": 1000 * np.r_[25:33], "snps": [f"rs{k}" for k in range(24, 32)]}.items():
        found[column] = "|".join(map(str, values))
    found = found.assign(ref="|".join("A" * 8), alt="|".join("G" * 8), alleles="|".join("AAGGAAAA"))
    found.to_csv(new := tmp_path / "new.tsv", sep="\t", index=False)
    found.loc[:, :"effect"].assign(n=1499, beta=0.9).to_csv(old := tmp_path / "old.tsv", sep="\t", index=False)

    second = study.take(np.r_[:26, 28:N_SNPS], slice(1500, None))
    plan = run_steps(config_for(tmp_path / "second", [str(new), str(old)], second), until="followup")
    lengthened, remaining = read(plan, "replication.tsv").itertuples()
    assert lengthened.status == "snps_absent" and lengthened.n_cohorts == 2
    assert lengthened.frequency == pytest.approx(true[1500:].mean() / 2, rel=0.15)
    assert lengthened.beta == pytest.approx(stats.linregress(true[1500:], table.level[1500:]).slope, abs=0.1)
    assert remaining.status == "other_haplotype;snps_absent" and np.isnan(remaining.beta_meta)


def test_two_haplotypes_that_differ_only_at_an_absent_snp_are_not_pooled_with_each_other(tmp_path):
    other = ["AG"[allele ^ (k == 4)] for k, allele in enumerate(CARRIED)]
    sources = [source(tmp_path / "a.tsv"), source(tmp_path / "b.tsv", alleles=other, beta=-0.3)]
    plan = run_steps(config_for(tmp_path, sources, STUDY.take(np.r_[:24, 25:N_SNPS])), until="followup")
    assert read(plan, "replication.tsv").n_cohorts.max() == 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"beta": "0,5"}, "line 2.*beta.*not a number"),
        ({"standard_error": 0}, "standard error above 0"),
        ({"alleles": ["A"] * 11}, "11 entries for 12 SNPs"),
        ({"alleles": ["C"] * 12}, "allele at 21000 is not one of two"),
        ({"positions": ["2.1E4"] * 12}, "not whole numbers"),
    ],
)
def test_check_refuses_a_damaged_file(changes, message, tmp_path):
    config = config_for(tmp_path, source(tmp_path / "theirs.tsv", **changes))
    with pytest.raises(InputError, match=f"theirs.tsv.*{message}"):
        make_plan(Config.checked(config, "config"))


def test_check_refuses_a_cohort_that_would_count_twice(tmp_path):
    config = config_for(tmp_path, [source(tmp_path / "a.tsv"), source(tmp_path / "b.tsv")])
    with pytest.raises(InputError, match="one cohort would count twice"):
        make_plan(Config.checked(config, "config"))
