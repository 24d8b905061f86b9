"""Survival, ordinal and count traits from the table to the null model, and what `check` says of bad ones."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import families as oracle
from oracles import plain
from pytest import approx
from scipy import optimize
from studies import make_study, read, run_steps

from hapscan.config.study import Config
from hapscan.errors import HapscanError, InputError
from hapscan.runner.planning import make_plan
from hapscan.runner.stored.nulls import has_failed, read_null
from hapscan.runner.stored.regions import read_fits
from hapscan.runner.stored.traits import fitted_trait
from hapscan.steps import ingest, null_model
from hapscan.study import paths

PLAIN = make_study(n_samples=60, chromosomes=(("1", 4),))
DIED, GRADE = np.arange(60) % 3 == 0, np.arange(60) % 4
COLUMNS = {"onset": np.arange(60) // 6, "died": DIED * 1, "grade": np.array(["low", "mid", "high", "high"])[GRADE]}
SURVIVAL = {"onset": {"family": "survival", "event": "died"}}
ORDINAL = {"grade": {"family": "ordinal", "levels": ["low", "mid", "high"]}}


def planned(folder, traits, columns=None, **settings):
    study = replace(PLAIN, table=PLAIN.table.assign(**COLUMNS | (columns or {})))
    return make_plan(Config.checked(study.config(folder, traits=traits, **settings), "config"))


def fitted(plan):
    for part in plan.parts:
        ingest.run(plan, part)
    null_model.run(plan, plan.traits[0].keys["null"])
    return fitted_trait(plan, plan.traits[0])


def changed(column, value):
    return {column: [*COLUMNS[column][:5], value, *COLUMNS[column][6:]]}


def with_keys(traits, **keys):
    return {name: settings | keys for name, settings in traits.items()}


@pytest.mark.parametrize(
    ("labels", "case"),
    [
        ((0, 1), None),
        ((1, 2), None),
        (("0.0", "1.0"), None),
        (("FALSE", "TRUE"), None),
        (("alive", "Dead"), None),
        (("b", "a"), "a"),
        ((1, 0), 0),
        (("yes", "no"), False),
    ],
)
def test_an_event_column_in_any_coding(labels, case, tmp_path):
    plan = planned(tmp_path, with_keys(SURVIVAL, case=case), {"died": np.array(labels)[DIED * 1]})
    trait = fitted(plan)
    assert trait.outcome.events == approx(DIED * 1.0)
    assert trait.facts.notes[0].startswith("20 samples had the event")
    assert "20 events share their time" in trait.facts.notes[1]


def test_a_missing_event_is_counted_and_a_changed_one_changes_the_digest(tmp_path):
    plans = [planned(tmp_path, SURVIVAL, changed("died", value)) for value in (0, 1, "NA")]
    assert len({plan.traits[0].keys["null"] for plan in plans}) == 3
    assert plans[2].traits[0].dropped == {"event missing": 1}


@pytest.mark.parametrize(
    ("labels", "levels"),
    [
        ((2, 10, 11.5), None),
        ((3, 2, 1), [3, 2, 1]),
        (("1.0", "2.0", "3.0"), [1, 2, 3]),
        (("No", "maybe", "Yes"), [False, "maybe", True]),
        (("none", "mild", "severe"), ["none", "mild", "severe"]),
    ],
)
def test_levels_in_any_coding(labels, levels, tmp_path):
    ranks = np.minimum(GRADE, 2)
    trait = fitted(planned(tmp_path, with_keys(ORDINAL, levels=levels), {"grade": np.array(labels)[ranks]}))
    assert trait.outcome.response == approx(ranks)
    assert trait.facts.notes[0].endswith("(30).")


def test_a_listed_level_that_nobody_has_is_named_and_changes_nothing(tmp_path):
    trait = fitted(planned(tmp_path, with_keys(ORDINAL, levels=["low", "fair", "mid", "high"])))
    assert trait.facts.notes[1] == "Levels that no analysed sample has: fair."
    assert trait.null_model("1").residuals == approx(fitted(planned(tmp_path, ORDINAL)).null_model("1").residuals)


@pytest.mark.parametrize(
    ("traits", "columns", "message"),
    [
        (SURVIVAL, changed("onset", -2), "line 7, column 'onset'.*0 or more, not -2"),
        (SURVIVAL, {"died": 0}, "column 'onset'.*none of its 60 samples has the event"),
        (SURVIVAL, changed("died", 2), "column 'died'.*two values.*has 3: 0, 1, 2"),
        (SURVIVAL, {"died": np.array(["a", "b"])[DIED * 1]}, "column 'died'.*Which value marks the event"),
        (with_keys(SURVIVAL, event=None), {}, "`family: survival` needs `event`"),
        (with_keys(SURVIVAL, event="dyed"), {}, "no column 'dyed'. Did you mean 'died'"),
        (with_keys(SURVIVAL, event="onset"), {}, "own column is the time"),
        (with_keys(SURVIVAL, covariates="died"), {}, "part of the trait"),
        (with_keys(SURVIVAL, family=None), {}, "`event` needs `family: survival`"),
        (ORDINAL, changed("grade", "hihg"), "line 7, column 'grade': 'hihg' is not among `levels`.*'high'"),
        (ORDINAL, {"grade": "mid"}, r"column 'grade'.*a single level, mid \(60\)"),
        (ORDINAL, {"grade": np.array(["low", "mid"])[DIED * 1]}, "Use the binomial family"),
        (with_keys(ORDINAL, levels=None), {}, "order of the levels is unknown"),
        (with_keys(ORDINAL, levels=None), {"grade": np.arange(60) % 21}, "3 to 20 levels, but this has 21"),
        (with_keys(ORDINAL, levels=["low"]), {}, "3 to 20 different levels"),
        (with_keys(ORDINAL, levels=["low", "mid", "low", "high"]), {}, "3 to 20 different levels"),
        (with_keys(ORDINAL, family="ordnal"), {}, "Did you mean 'ordinal'"),
    ],
)
def test_check_says_what_is_wrong(traits, columns, message, tmp_path):
    with pytest.raises(InputError, match=message):
        planned(tmp_path, traits, columns)


def scores_without_covariates(name, table):
    """Each sample's score and its weight, in closed form."""
    if name == "wait":
        return table.wait.mean() - table.wait, table.wait.mean() ** 2
    if name == "grade":
        shares = table.grade.value_counts(normalize=True)[["low", "mid", "high"]]
        return table.grade.map(2 * shares.cumsum() - shares - 1), (1 - (shares**3).sum()) / 3
    at_risk = table.onset.to_numpy() >= table.onset.to_numpy()[:, None]
    return table.died - (table.died / at_risk.sum(axis=1)) @ at_risk, table.died.mean()


@pytest.mark.parametrize("traits", [SURVIVAL, ORDINAL, {"wait": {"family": "gamma"}}])
def test_among_relatives_a_familys_tests_are_those_of_a_linear_mixed_model_of_its_scores(traits, tmp_path):
    rng, (name,) = np.random.default_rng(4), traits
    kinship = (np.kron(np.eye(12), np.ones((5, 5))) + np.eye(60)) / 2
    liability = np.linalg.cholesky(kinship + 0.3 * np.eye(60)) @ rng.standard_normal(60)
    grade = np.array(["low", "mid", "high"])[np.digitize(liability, [-0.5, 0.6])]
    table = PLAIN.table.assign(onset=np.exp(-liability), died=1 - DIED, grade=grade, wait=np.exp(liability / 2))
    np.savetxt(tmp_path / "kinship.txt", kinship)
    config = replace(PLAIN, table=table).config(tmp_path, traits=traits, kinship=tmp_path / "kinship.txt")
    plan = run_steps(config)
    scores, weight = scores_without_covariates(name, table)
    y, x = scores.to_numpy(float) / weight, np.ones((60, 1))

    def projection(log_ratio):
        return plain.projection(np.linalg.inv(np.eye(60) + np.exp(log_ratio) * kinship), x)

    def deviance(log_ratio):
        p = projection(log_ratio)
        return 59 * np.log(y @ p @ y) - np.log(np.linalg.eigvalsh(p)[1:]).sum()

    p = projection(optimize.minimize_scalar(deviance, bounds=(-5, 6)).x)
    model, z = fitted_trait(plan, plan.traits[0]).null_model("1"), rng.binomial(2, 0.3, (3, 60)) * 1.0
    u, v = z @ model.residuals, model.covariance.variances(z)
    assert model.effect_scale * u / v == approx(z @ p @ y / np.diag(z @ p @ z.T), rel=0.01)
    assert u**2 / v == approx(59 * (z @ p @ y) ** 2 / np.diag(z @ p @ z.T) / (y @ p @ y), rel=0.02)


def test_plinks_zero_is_missing_in_a_binary_trait_and_refused_in_a_measurement(tmp_path):
    codes = {"ill": np.minimum(GRADE, 2)}
    binary = planned(tmp_path, {"ill": {"family": "binomial"}}, codes).traits[0]
    assert (binary.n_samples, binary.n_cases, binary.dropped) == (45, 30, {"trait missing": 15})
    assert "0 was read as missing, in 15 samples" in binary.warnings[0]
    with pytest.raises(HapscanError, match="PLINK's coding"):
        planned(tmp_path, {"ill": {}}, codes)


def test_overdispersion_is_told_in_the_notes(tmp_path):
    trait = fitted(planned(tmp_path, {"visits": {"family": "poisson"}}, {"visits": GRADE**3}))
    assert trait.facts.regression == "negative binomial"
    assert f"vary {np.var(GRADE**3, ddof=1) / np.mean(GRADE**3):.2f} times" in trait.facts.notes[0]


def test_only_a_failure_that_lies_in_the_data_is_kept(tmp_path):
    plan = planned(
        tmp_path, {"level": {}, "wait": {"covariates": "twice", "as_given": "twice"}}, {"twice": 2 * PLAIN.table.wait}
    )
    sound, doomed = (trait.keys["null"] for trait in plan.traits)
    assert list(plan.batches.values()) == [[sound, doomed]]
    (tmp_path / "traits.tsv").rename(tmp_path / "away.tsv")
    with pytest.raises(HapscanError, match=r"traits\.tsv"):
        null_model.run(plan, sound)
    assert not plan.path(paths.NULL, null=sound).exists()
    (tmp_path / "away.tsv").rename(tmp_path / "traits.tsv")
    null_model.run(plan, sound)
    assert not has_failed(plan, plan.traits[0])
    null_model.run(plan, doomed)
    with pytest.raises(HapscanError, match="predict the trait perfectly"):
        read_null(plan, plan.traits[1])


def test_both_new_families_are_scanned_and_followed_up_with_pcs_regenie_and_conditioning(tmp_path):
    study, rng = make_study(3, 150, [("1", 112)], missing=0), np.random.default_rng(3)
    onset, died = rng.exponential(np.exp(-study.table.level)).round(2), rng.random(150) < 0.7
    ranks, loco = np.digitize(study.table.level, [0, 1]), (study.table.level + 2 * rng.standard_normal(150)).round(3)
    columns = {"onset": onset, "died": died, "grade": np.array(["low", "mid", "high"])[ranks]}
    study = replace(study, table=study.table.assign(**columns))
    (tmp_path / "fit.loco").write_text(f"FID_IID 0_{' 0_'.join(study.table.IID)}\n1 {' '.join(map(str, loco))}\n")
    (tmp_path / "fit_pred.list").write_text("onset fit.loco\ngrade fit.loco\n")
    config = study.config(
        tmp_path,
        traits=with_keys(SURVIVAL | ORDINAL, covariates="age", condition="rs1_3"),
        pcs=1,
        regenie=tmp_path / "fit_pred.list",
        scan={"saddlepoint": False, "haplotypes": False, "window_sizes": 3},
        regions={"min_count": 1},
        followup=["glm", "fuse"],
    )
    plan = run_steps(config, until="followup")
    for trait in plan.traits:
        component = fitted_trait(plan, trait).design[:, 2]
        x = np.column_stack([study.table.age - 50, component, study.calls[3], loco])
        residuals, p = oracle.cox_null(onset, died, x) if trait.name == "onset" else oracle.ordinal_null(ranks, x)
        snp, found = study.calls[10] * 1.0, read(plan, "snps.tsv.gz", trait.name).set_index("base_pair_location")
        score, variance = residuals @ snp, snp @ p @ snp
        assert found.beta[11000] == approx(score / variance, rel=0.01)
        assert found.standard_error[11000] == approx(variance**-0.5, rel=0.01)
        glm, fuse = (next(iter(read_fits(plan, trait).fits[model].values())) for model in ("glm", "fuse"))
        assert {"age", "genotype_PC1", "rs1_3", "regenie_prediction"} < set(glm["coefficients"])
        assert fuse["status"] == "not applicable"
    assert list(glm["cut_points"]) == ["low|mid", "mid|high"]
