"""carriers.tsv, the trait by haplotype, and the haplotype network."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from cyvcf2 import VCF
from pytest import approx
from report_study import HOSTILE, Shape, finished_run, made_up_outcome
from scipy import stats
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import pdist

from hapscan.haplotypes.likeliest import SamplePairs, likeliest_pairs, probability_of
from hapscan.haplotypes.region_em import phase_samples
from hapscan.io.atomic import write_json
from hapscan.io.results.region import Snp
from hapscan.io.samples import Samples
from hapscan.report.data.carriers import MOST_NODES, Carriers, carrier_plots
from hapscan.report.data.network import network
from hapscan.report.data.trait_groups import by_copies, summary_for
from hapscan.runner.plan import read_plan
from hapscan.runner.stored.regions import read_region_arrays, read_regions
from hapscan.runner.writing.plot_data import plot_data
from hapscan.stats.effects import FullFit
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.steps.figures import trait_carriers
from hapscan.study import paths
from hapscan.study.regions.carriers import write_carriers
from hapscan.study.regions.stored import RegionArrays


def phased_carriers(codes, n_snps, lead):
    """From (2, samples) haplotypes."""
    first, second = (own >> np.arange(n_snps)[:, None] & 1 for own in codes)
    phasing = phase_samples(np.where(first == second, 2 * first, 4 + first).astype(np.int8))
    snps = [Snp(name=f"rs{j}", alleles=("A", "G"), chrom="1", position=j + 1) for j in range(n_snps)]
    return Carriers(snps, phasing, likeliest_pairs(phasing), lead, (codes == lead).sum(axis=0).astype(float))


def test_pairs_and_their_probabilities_follow_from_bayes_rule():
    rng = np.random.default_rng(0)
    truth = rng.choice(8, (2, 300), p=rng.dirichlet(np.full(8, 3)))
    calls = (truth[:, None] >> np.arange(3)[:, None] & 1).sum(axis=0).astype(np.int8)
    calls[rng.random(calls.shape) < 0.05] = 3
    phasing = phase_samples(calls)
    frequency = dict(zip(phasing.haplotypes.tolist(), phasing.frequencies, strict=True))
    pairs = likeliest_pairs(phasing)
    of_truth = probability_of(phasing, SamplePairs(truth.min(axis=0), truth.max(axis=0), np.ones(300)))
    for sample, own in enumerate(calls.T):
        weights = {
            (a, b): frequency[a] * frequency[b] * (1 + (a != b))
            for a, b in product(frequency, repeat=2)
            if a <= b and all(call in (3, (a >> j & 1) + (b >> j & 1)) for j, call in enumerate(own))
        }
        best, total = max(weights, key=weights.get), sum(weights.values())
        assert (pairs.first[sample], pairs.second[sample]) == best
        assert pairs.probability[sample] == approx(weights[best] / total, abs=2e-3)
        assert of_truth[sample] == approx(weights[tuple(sorted(truth[:, sample]))] / total, abs=2e-3)


def test_the_table_names_families_and_keeps_ids_in_their_cells(tmp_path):
    carriers = phased_carriers(np.array([[0, 1], [2, 1]]), 2, lead=1)
    arrays = RegionArrays(carriers.copies, None, to_sequence=np.array([1]))
    write_carriers(tmp_path / "carriers.tsv", Samples("file", ["007", "a\tb"], ["f", "g"]), carriers, arrays)
    assert (tmp_path / "carriers.tsv").read_text().splitlines() == [
        "FID\tIID\thaplotype_1\thaplotype_2\tprobability\tlead_copies\tto_sequence",
        "f\t007\thAA\thAG\t1\t0\tNA",
        "g\ta b\thGA\thGA\t1\t2\t1",
    ]


@pytest.mark.parametrize("family", ["gaussian", "binomial", "ordinal", "survival"])
def test_groups_equal_plain_summaries(family):
    rng = np.random.default_rng(1)
    copies = rng.binomial(2, 0.4, 300)
    outcome = made_up_outcome(family, copies + rng.normal(size=300), rng)
    summary = summary_for(outcome, "y")
    for count, group in enumerate(by_copies(summary, copies + rng.uniform(-0.3, 0.3, 300))):
        own = outcome.response[copies == count]
        assert group["n"] == len(own)
        if family == "gaussian":
            assert [np.mean(own < value) for value in group["values"]] == approx(
                [0.1, 0.25, 0.5, 0.75, 0.9], abs=2 / len(own)
            )
        elif family == "binomial":
            low, high = stats.binomtest(int(own.sum()), len(own)).proportion_ci(method="wilson")
            assert group["values"] == approx([low, own.mean(), high], abs=1e-4)
        elif family == "ordinal":
            assert group["values"] == approx([np.mean(own == level) for level in range(3)], abs=1e-4)
        else:
            curve = stats.ecdf(stats.CensoredData.right_censored(own, outcome.events[copies == count] == 0)).sf
            times = [time for time in summary.about["times"] if np.sum(own >= time) >= 5]
            assert group["values"] == approx(curve.evaluate(times), abs=1e-3)


@pytest.mark.parametrize("n", [5, 9, 10, 23, 200])
def test_no_sample_has_over_a_fifth_of_any_number_of_a_box_and_none_can_be_solved_for(n):
    values = np.arange(n) * 1000.0
    summary, moved = summary_for(made_up_outcome("gaussian", values, None), "y"), np.eye(n) * 900
    summary.spread = 1e-6
    box, weights = np.array(summary.of(values >= 0)), []
    for summary.values in values + moved:
        weights.append((summary.of(values >= 0) - box) / 900)
    assert np.max(weights) <= 0.2 + 1e-6
    assert np.diag(np.array(weights) @ np.linalg.pinv(weights, 1e-6)).max() <= 0.2 + 1e-6


def test_a_few_samples_are_never_shown_alone():
    rng = np.random.default_rng(2)
    summary = summary_for(made_up_outcome("binomial", rng.normal(size=100), rng), "y")

    def shown(*counts):
        groups = by_copies(summary, np.repeat([0.0, 1, 2], counts))
        return [(group["label"], group["n"], bool(group["values"])) for group in groups]

    assert shown(80, 19, 1) == [("0 copies", 80, True), ("1 or 2 copies", 20, True)]
    assert shown(1, 19, 80) == [("0 or 1 copy", 20, True), ("2 copies", 80, True)]
    assert shown(97, 3, 0) == [("0 copies", 97, True), ("1 or 2 copies", 3, False)]
    assert shown(60, 0, 40) == [("0 copies", 60, True), ("2 copies", 40, True)]


@pytest.mark.parametrize("n_haplotypes", [2, 3, 12, 40])
def test_the_network_is_a_minimum_spanning_tree_whose_nodes_stand_apart(n_haplotypes):
    codes = np.random.default_rng(3).permutation(256)[:n_haplotypes].tolist()
    drawn = network(codes)
    differences = np.array([[bin(a ^ b).count("1") for b in codes] for a in codes])
    assert sorted(child for _, child, _ in drawn["edges"]) == list(range(1, n_haplotypes))
    assert all(steps == differences[parent, child] for parent, child, steps in drawn["edges"])
    assert sum(steps for *_, steps in drawn["edges"]) == minimum_spanning_tree(differences).sum()
    assert pdist(np.column_stack([drawn["x"], drawn["y"]])).min() > 0.06


def test_a_rare_lead_shows_among_a_thousand_haplotypes_with_its_least_squares_effect():
    rng = np.random.default_rng(4)
    codes = rng.integers(1, 1000, (2, 8000))
    codes[0, :6] = 0
    carriers = phased_carriers(codes, 10, lead=0)
    design = np.column_stack([np.ones(8000), rng.normal(size=8000) + carriers.copies])
    outcome = made_up_outcome("gaussian", 2 * carriers.copies + design[:, 1] + rng.normal(size=8000), rng)
    model = FullFit(TRAIT_FAMILIES["gaussian"].load().null_model(outcome, design), outcome, design)
    plots = carrier_plots(carriers, summary_for(outcome, "y"), "gaussian", model)
    nodes = plots["network"]
    assert (len(nodes["x"]), nodes["total"], nodes["names"][nodes["lead"]]) == (MOST_NODES, 1000, "h" + "A" * 10)
    slope = np.linalg.lstsq(np.column_stack([carriers.copies, design]), outcome.response)[0][0]
    assert nodes["effects"][nodes["lead"]] == approx(slope, rel=5e-3)
    assert [(group["label"], group["n"]) for group in plots["by_haplotype"]] == [(plots["lead"], 6)]


def test_a_large_odds_ratio_in_the_network_is_that_of_the_two_by_two_table():
    codes = np.zeros((2, 4000), int)
    codes[0, :200] = 1
    outcome = made_up_outcome("binomial", np.repeat([1.0, 0, 1, 0], [100, 100, 190, 3610]), None)
    design = np.ones((4000, 1))
    model = FullFit(TRAIT_FAMILIES["binomial"].load().null_model(outcome, design), outcome, design)
    nodes = carrier_plots(phased_carriers(codes, 1, lead=1), summary_for(outcome, "y"), "binomial", model)["network"]
    assert nodes["effects"][nodes["lead"]] == approx(np.log(19), abs=0.03)


def test_carriers_are_written_without_follow_ups_and_no_id_reaches_the_report(tmp_path):
    plan = finished_run(tmp_path, Shape(n_snps=100, family="ordinal", prefix=HOSTILE), followup=[])
    (folder,) = (tmp_path / "height" / "regions").iterdir()
    table = pd.read_csv(folder / "carriers.tsv", sep="\t")
    assert table["IID"].tolist() == [f"person{k}" for k in range(400)]
    is_lead = table[["haplotype_1", "haplotype_2"]].map(lambda name: "A" not in name)
    assert table["lead_copies"].tolist() == is_lead.sum(axis=1).tolist()
    assert {f"{name}.{kind}" for name in ("carriers", "network") for kind in ("png", "pdf")} < {
        path.name for path in folder.iterdir()
    }
    # The report's plots are drawn from this stamp.
    assert "person" not in plan.path(paths.stamp("figures"), trait="height").read_text()
    assert "person" not in plan.path(paths.REPORT).read_text()


def test_blocks_with_two_snps_on_the_ld_plot_are_outlined(tmp_path):
    plan = finished_run(tmp_path, Shape(n_snps=200, chromosomes=("1",)), draw=False, followup=[])
    at = read_regions(plan, plan.traits[0]).regions[0].ld.positions
    blocks = [(at[0] - 500, at[0]), (at[3], at[8]), (at[-2], at[-1] + 500)]
    plan.path(paths.BLOCKS).write_text("".join(f"1\t{start - 1}\t{end}\n" for start, end in blocks))
    plan.keys["blocks"] = "key"
    write_json(plan.path(paths.BLOCKS_FOUND, key="key"), {"n_blocks": 3, "n_snps": 200, "inbred": [], "seconds": 1})
    assert plot_data(plan, plan.traits[0], read_regions(plan, plan.traits[0])).loci[0]["blocks"] == blocks[1:]


def test_the_demos_carriers_add_up_to_each_lead_haplotypes_copies(demo):
    plan = read_plan(demo / "results")
    regions = [(trait.folder, region) for trait in plan.traits for region in read_regions(plan, trait).regions]
    assert any(region.led_by_haplotype for _, region in regions)
    for trait, region in regions:
        table = pd.read_csv(demo / "results" / trait / "regions" / region.name / "carriers.tsv", sep="\t")
        assert table["lead_copies"].sum() == approx(region.lead_haplotype.copies, abs=0.6)
        # The demo is unphased, so some pairs are in doubt, whichever scan found the region.
        assert table["probability"].min() < 0.99 and table["probability"].median() > 0.5


def test_a_window_too_long_for_the_em_gives_the_calls_of_its_stand_in_snp(demo):
    plan = read_plan(demo / "results")
    trait = plan.traits[0]
    region = read_regions(plan, trait).regions[0]
    snp, carriers = region.snps[0], trait_carriers(plan, trait)
    without_calls = replace(read_region_arrays(plan, trait, region), calls=None)
    lead = region.lead_haplotype.model_copy(update={"snps": [snp], "alleles": [1]})
    too_long = region.model_copy(update={"led_by_haplotype": False, "focus": None, "lead_haplotype": lead})
    found = carriers.of(too_long, without_calls)
    records = VCF(demo / f"chr{snp.chrom}.vcf.gz", gts012=True, samples=carriers.fitted.samples.iids)
    counts = next(record.gt_types.copy() for record in records if snp.name == record.ID)
    is_called = counts < 3
    assert np.array_equal((found.pairs.first + found.pairs.second)[is_called], counts[is_called])
    assert np.array_equal(found.pairs.probability > 0.9999, is_called)
