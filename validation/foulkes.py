"""Table 3 and the false-positive rates of Foulkes, Yucel and Li (2008)."""

from itertools import combinations_with_replacement, islice

import numpy as np

from hapscan.models.ecm.clusters import listed_clusters
from hapscan.models.ecm.inference import Comparison, Fitter
from hapscan.models.ecm.posterior import Problem
from hapscan.models.mixture.groups import sum_groups
from hapscan.models.results import boundary_test
from hapscan.models.standardised import standardise
from validation.bounds import Bound, judged
from validation.foulkes_steps import cluster_variance

N = 200
POWER_SETS = 200
NULL_SETS = 500
REPLICATES = 19
UNAMBIGUOUS_SETS = 2000
LITERAL_SETS = 100
HAPLOTYPES = (0.20, 0.20, 0.20, 0.15, 0.15, 0.10)
PAIRS = combinations_with_replacement(range(len(HAPLOTYPES)), 2)
FREQUENCIES = np.sort([HAPLOTYPES[a] * HAPLOTYPES[b] * (1 + (a != b)) for a, b in PAIRS])[::-1]
RATIOS = (0.2, 0.4, 0.6, 0.8, 1.0)
# By percent ambiguity, at each ratio.
PAPER_POWER = {
    0: (32, 88, 99, 100, 100),
    5: (34, 89, 100, 100, 100),
    10: (33, 87, 100, 100, 100),
    20: (30, 88, 99, 100, 100),
}
PAPER_BIAS = {
    "intercept": {
        0: (0.0039, 0.00046, 0.0061, 0.0019, 0.0036),
        5: (0.011, 0.0039, 0.0046, 0.032, 0.011),
        10: (0.0027, 0.0099, 0.0011, 0.026, 0.016),
        20: (0.0037, 0.0076, 0.013, 0.017, 0.0014),
    },
    "frequency": {
        0: (0.00083, 0.00024, 0.00048, 0.00048, 0.00048),
        5: (0.00085, 0.0016, 0.00031, 0.00073, 0.0010),
        10: (0.00049, 0.0011, 0.00095, 0.0017, 0.00068),
        20: (0.0022, 0.0022, 0.0019, 0.0011, 0.0012),
    },
    "residual": {
        0: (0.0021, 0.0073, 0.011, 0.0086, 0.013),
        5: (0.010, 0.0053, 0.00071, 0.0096, 0.0038),
        10: (0.00015, 0.0051, 0.026, 0.0073, 0.0059),
        20: (0.0011, 0.0083, 0.0042, 0.010, 0.0029),
    },
    "cluster": {
        0: (0.011, 0.017, 0.037, 0.014, 0.025),
        5: (0.0020, 0.0066, 0.0091, 0.012, 0.034),
        10: (0.021, 0.025, 0.048, 0.061, 0.097),
        20: (0.044, 0.083, 0.13, 0.13, 0.27),
    },
}
PAPER_FALSE_POSITIVES = {0: 5, 5: 6, 10: 9, 20: 7}


def draw(percent: int, ratio: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """Each 5% of ambiguity is 10 members of one pair of clusters; the commonest clusters are paired first."""
    cluster = rng.choice(len(FREQUENCIES), N, p=FREQUENCIES)
    trait = ratio * rng.standard_normal(len(FREQUENCIES))[cluster] + rng.standard_normal(N)
    return trait, cluster, [np.flatnonzero(cluster // 2 == pair)[: N // 20] for pair in range(percent // 5)]


def posed(drawn: tuple, rng: np.random.Generator) -> tuple[Fitter, Problem]:
    trait, cluster, ambiguous = drawn
    lists = [[f"{own:02}"] for own in cluster]
    for pair, samples in enumerate(ambiguous):
        for sample in samples:
            lists[sample] = [f"{2 * pair:02}", f"{2 * pair + 1:02}"]
    ones, candidates = np.ones((N, 1)), listed_clusters(lists).candidates
    return Fitter(candidates, "exact", rng), Problem(standardise(trait, ones), ones, candidates, reml=False)


def simulate(percent: int, ratio: float, rng: np.random.Generator) -> tuple[Fitter, Problem]:
    return posed(draw(percent, ratio, rng), rng)


def rejects(lrt: float) -> bool:
    return boundary_test(lrt).p <= 0.05


def complete_data_lrt(fit: Comparison) -> float:
    """The paper's statistic, from the trait's log-likelihood given the clusters, averaged over their posterior."""
    posterior = fit.estimate.posterior
    return 2 * (posterior.expected_loglik(fit.estimate.mixed) - posterior.problem.data.null_loglik(reml=False))


def percentage(hits: list[bool]) -> str:
    share = np.mean(hits)
    return f"{100 * share:.1f} ± {100 * np.sqrt(share * (1 - share) / len(hits)):.1f}"


def median_bias(errors: list[float]) -> str:
    return f"{np.median(errors):+.3f} ± {np.sqrt(np.pi / 2 * np.var(errors) / len(errors)):.3f}"


def power_set(percent: int, ratio: float, rng: np.random.Generator) -> dict[str, float]:
    fitter, problem = simulate(percent, ratio, rng)
    fit, data = fitter.compare(problem), problem.data
    mixed = fit.estimate.mixed
    return {
        "ours": rejects(fit.lrt),
        "theirs": rejects(complete_data_lrt(fit)),
        "intercept": data.coefficients(mixed.coefficients)[0],
        "frequency": fit.estimate.frequencies[0] - FREQUENCIES[0],
        "residual": mixed.variance * data.scale**2 - 1,
        "cluster": mixed.ratio[0, 0] * mixed.variance * data.scale**2 - ratio**2,
        "unconverged": not fit.estimate.converged,
    }


def power_row(percent: int, place: int) -> tuple[str, float, int]:
    """Also the paper's power less ours, in points, and the fits that did not converge."""
    rng = np.random.default_rng([2008, percent, place])
    sets = [power_set(percent, RATIOS[place], rng) for _ in range(POWER_SETS)]
    found = {key: [each[key] for each in sets] for key in sets[0]}
    cells = [
        f"{percentage(found['ours'])} ({PAPER_POWER[percent][place]})",
        percentage(found["theirs"]),
        *(f"{median_bias(found[key])} ({paper[percent][place]})" for key, paper in PAPER_BIAS.items()),
    ]
    gap, unconverged = PAPER_POWER[percent][place] - 100 * np.mean(found["ours"]), sum(found["unconverged"])
    return f"| {percent} | {RATIOS[place]} | {' | '.join(cells)} | {unconverged} |", gap, unconverged


def null_rejections(percent: int, rng: np.random.Generator) -> tuple[bool, bool, bool]:
    """The bootstrap stops at the first replicate that reaches the statistic, as that settles a test at 5%."""
    fitter, problem = simulate(percent, 0, rng)
    fit = fitter.compare(problem)
    replicates = islice(fitter.null_replicates(problem, permute=False), REPLICATES)
    by_bootstrap = fit.lrt > 0 and all(replicate.lrt < fit.lrt for replicate in replicates)
    return rejects(fit.lrt), by_bootstrap, rejects(complete_data_lrt(fit))


def null_row(percent: int) -> tuple[str, np.ndarray]:
    """Also the percentages that the three tests reject."""
    rng = np.random.default_rng([2008, percent])
    columns = np.array([null_rejections(percent, rng) for _ in range(NULL_SETS)]).T
    paper = PAPER_FALSE_POSITIVES[percent]
    cells = " | ".join(percentage(list(column)) for column in columns)
    return f"| {percent} | {cells} | {percentage([True] * paper + [False] * (100 - paper))} |", 100 * columns.mean(
        axis=1
    )


def unambiguous_set(ratio: float, rng: np.random.Generator) -> list[float]:
    """The statistic and the error in the cluster variance, by ML and then by REML."""
    _, problem = simulate(0, ratio, rng)
    data, found = problem.data, []
    groups = sum_groups(data, problem.candidates.first_cluster)
    for reml in (False, True):
        fit = groups.one_class(reml)
        found += [2 * (fit.loglik - data.null_loglik(reml)), fit.ratio[0, 0] * fit.variance * data.scale**2 - ratio**2]
    return found


def unambiguous_rows() -> tuple[list[str], float]:
    """Also the largest gap, in points, between the paper's power and that at a true 5%."""
    rng, rows, gaps = np.random.default_rng(2008), [], []
    null, *others = (np.array([unambiguous_set(r, rng) for _ in range(UNAMBIGUOUS_SETS)]).T for r in (0, *RATIOS[:2]))
    critical = np.quantile(null[0], 0.95)
    for place, (ml, ml_errors, reml, reml_errors) in enumerate(others):
        tests = [[rejects(lrt) for lrt in ml], [rejects(lrt) for lrt in reml], list(ml > critical)]
        cells = [*map(percentage, tests), str(PAPER_POWER[0][place]), median_bias(ml_errors), median_bias(reml_errors)]
        rows.append(f"| {RATIOS[place]} | {' | '.join(cells)} | {PAPER_BIAS['cluster'][0][place]} |")
        gaps.append(abs(100 * np.mean(ml > critical) - PAPER_POWER[0][place]))
    return rows, max(gaps)


def literal_row(place: int) -> tuple[str, float]:
    rng, ours, literal = np.random.default_rng([2008, 20, place]), [], []
    for _ in range(LITERAL_SETS):
        fitter, problem = posed(drawn := draw(20, RATIOS[place], rng), rng)
        mixed = fitter.compare(problem).estimate.mixed
        ours.append(mixed.ratio[0, 0] * mixed.variance * problem.data.scale**2 - RATIOS[place] ** 2)
        literal.append(cluster_variance(*drawn) - RATIOS[place] ** 2)
    difference = np.median(np.abs(np.subtract(ours, literal)))
    cells = [median_bias(ours), median_bias(literal), f"{difference:.0e}"]
    return f"| {RATIOS[place]} | {' | '.join(cells)} | +{PAPER_BIAS['cluster'][20][place]} |", difference


def table(header: str, rows: list[str]) -> str:
    return "\n".join([f"| {header} |", "|" + " --- |" * (header.count("|") + 1), *rows])


def run() -> str:
    designs = [(percent, place) for percent in PAPER_POWER for place in range(len(RATIOS))]
    power_rows, gaps, unconverged = zip(*(power_row(*design) for design in designs), strict=True)
    null_rows, rejected = zip(*map(null_row, PAPER_POWER), strict=True)
    plain_rows, gap_at_true_size = unambiguous_rows()
    literal_rows, differences = zip(*map(literal_row, (0, 2, 4)), strict=True)
    by_reference, by_bootstrap, _ = np.mean(rejected, axis=0)
    bounds = [
        Bound("the number of fits that did not converge", sum(unconverged), high=0),
        Bound("the percentage of false positives under the 50:50 reference", by_reference, high=5),
        Bound("that under the bootstrap", by_bootstrap, low=3.5, high=6.5),
        Bound("the paper's mean lead in power, in points,", np.mean(gaps), high=6),
        Bound("without ambiguity, its largest distance from our power at a true 5%", gap_at_true_size, high=5),
        Bound("the largest median difference from the paper's steps, run as printed,", max(differences), high=1e-4),
    ]
    power = table(
        "Ambiguity (%) | SD ratio | Power (%) | Power, paper's statistic | Bias: intercept | Frequency "
        "| Residual variance | Cluster variance | Unconverged",
        power_rows,
    )
    null = table(
        "Ambiguity (%) | 50:50 reference | Bootstrap | Paper's statistic, 50:50 | Paper",
        null_rows,
    )
    unambiguous = table(
        "SD ratio | Power: ML | REML | ML at a true 5% | Paper | Bias of cluster variance: ML | REML | Paper",
        plain_rows,
    )
    literal = table(
        "SD ratio | Bias of cluster variance: ours | The paper's steps | Median difference | The paper's table",
        literal_rows,
    )
    text = f"""## Foulkes et al. (2008): ECM with ambiguous clusters

{N} samples, 21 clusters, free frequencies, ML and the exact sum; {POWER_SETS} sets a row. Ours ± one Monte Carlo
error, then the paper's Table 3 in brackets. Bias is the median error; the paper gives its size without a sign, from
400 sets up to 5% ambiguity and 200 beyond. Our frequency is that of the commonest cluster, which has ambiguous
members above 0%.

{power}

False positives (%) at the 5% level, from {NULL_SETS} sets a row, with {REPLICATES} bootstrap replicates. The paper has
100 sets a row.

{null}

Without ambiguity, from {UNAMBIGUOUS_SETS} sets a row. "At a true 5%" takes its critical value from sets with no effect,
as the bootstrap does.

{unambiguous}

The cluster variance by our fit, and by the paper's equations run as printed, on {LITERAL_SETS} sets with 20% ambiguity:

{literal}"""
    return judged(text, bounds)
