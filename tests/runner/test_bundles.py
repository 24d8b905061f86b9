"""Which steps are bundled, in studies too large to run here."""

from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from studies import make_study

from hapscan.config.study import Config
from hapscan.runner.batches import assign_batches
from hapscan.runner.bundles import Workers, cut_bundles
from hapscan.runner.checking import checked_plan
from hapscan.runner.digests import assign_keys
from hapscan.study.null.choice_of_solver import ModelPlan

CLUSTER = Workers(None)


@pytest.fixture(scope="module")
def plan_of(tmp_path_factory):
    small = checked_plan(Config.checked(make_study(1, 60).config(tmp_path_factory.mktemp("study")), "config"))

    def scaled(n_traits, n_samples, n_variants, n_sets=1, solver=None):
        """The traits have `n_sets` different sets of samples."""
        plan, names = small.model_copy(deep=True), [f"y{k}" for k in range(n_traits)]
        settings = {
            "traits": dict.fromkeys(names, small.config.traits["level"]),
            "kinship": "auto" if solver else "none",
        }
        plan.config, plan.n_samples = plan.config.model_copy(update=settings), n_samples
        plan.genotypes[0].n_samples, plan.genotypes[0].n_variants = n_samples, n_variants
        own = [{"name": name, "folder": name, "data": name, "samples": str(k % n_sets)} for k, name in enumerate(names)]
        shared = {"n_samples": n_samples, "model": ModelPlan(solver=solver)}
        plan.traits = [small.traits[0].model_copy(update=each | shared, deep=True) for each in own]
        assign_keys(plan)
        assign_batches(plan)
        return plan

    return scaled


def test_a_cohorts_traits_share_scans_and_a_few_light_jobs(plan_of):
    plan = plan_of(200, 10_000, 500_000)
    fits, stages = cut_bundles(plan, CLUSTER)
    assert sorted(map(len, plan.batches.values())) == [8, 64, 64, 64]
    assert [len(bundle.nulls) for bundle in fits.values()] == [25] * 8
    assert sum(len(bundle.traits) for bundle in stages.values()) == 200 and len(stages) < 30
    assert not any(bundle.genotypes or bundle.batches for bundle in [*fits.values(), *stages.values()])


def test_one_heavy_trait_keeps_its_follow_ups_side_by_side_unless_there_is_one_core(plan_of):
    plan = plan_of(1, 400_000, 500_000)
    assert cut_bundles(plan, CLUSTER) == cut_bundles(plan, Workers(8)) == []
    ((bundle,),) = (bundles.values() for bundles in cut_bundles(plan, Workers(1)))
    assert (bundle.traits, bundle.report, bundle.awaits.batches) == (["y0"], True, list(plan.batches))


@given(
    st.integers(1, 70),
    st.sampled_from([300, 5000, 100_000]),
    st.sampled_from([800, 50_000, 700_000]),
    st.integers(1, 9),
    st.sampled_from([None, "iterative"]),
    st.sampled_from([None, 1, 2, 16]),
)
def test_no_work_is_done_twice_or_before_what_it_needs(plan_of, n_traits, n_samples, n_variants, n_sets, solver, cores):
    plan = plan_of(n_traits, n_samples, n_variants, n_sets, solver)
    done = Counter()
    for bundles in cut_bundles(plan, Workers(cores)):

        def work_of(bundle):
            fitted = plan.fitted_in(bundle)
            nulls = [trait.keys["null"] for trait in fitted]
            return {*["genotypes"] * bundle.genotypes, *bundle.markers, *nulls, *bundle.batches, *bundle.traits}

        def before(bundle, bundles=bundles):
            earlier = [work_of(bundles[name]) | before(bundles[name]) for name in bundle.after]
            return set().union(*earlier, work_of(bundle.awaits) if bundle.awaits else ())

        of_round = [work for bundle in bundles.values() for work in work_of(bundle)]
        for bundle in bundles.values():
            at_hand = before(bundle) | work_of(bundle)
            assert {plan.trait(folder).batch for folder in bundle.traits} <= at_hand
            assert "genotypes" in at_hand
            # A rule would start on what a bundle of the same round is making.
            assert not bundle.awaits or not work_of(bundle.awaits) & set(of_round)
            for trait in plan.fitted_in(bundle) if solver else []:
                assert trait.keys["markers"] in at_hand or len(plan.traits_with("markers", trait.keys["markers"])) == 1
        done.update(of_round)
    assert set(done.values()) <= {1}
