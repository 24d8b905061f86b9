"""The follow-up models among relatives: effects beside GEMMA's, the coverage of intervals, and the tests' levels."""

import subprocess
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pgenlib
from scipy import special, stats

import hapscan
from hapscan.api.background import with_background
from hapscan.haplotypes.calls import MISSING
from hapscan.models.region import Background
from hapscan.runner.stored.regions import read_fits
from hapscan.stats.families.table import GAUSSIAN
from validation.bounds import Bound, judged
from validation.drawn_haplotypes import as_region, rate_text
from validation.genomes import children, coalescent_haplotypes, markdown_table
from validation.in_process import run_steps
from validation.pgen import write_pgen
from validation.reference import unpacked

FAMILIES, SIBLINGS, CHROMOSOMES, SNPS = 60, 6, 8, 300
WINDOW, N_WINDOWS, LEVEL = 4, 20, 0.05
# Below this, a tenth of an effect is well within its error.
LEAST_Z = 3


@dataclass(frozen=True)
class Panel:
    name: str
    genotypes: Path
    calls: np.ndarray  # (SNPs, samples)
    chromosomes: np.ndarray
    ids: list[str]

    def markers(self, without: str) -> np.ndarray:
        """The standardised common SNPs of the other chromosomes."""
        counts = np.ma.masked_equal(self.calls[self.chromosomes != without], MISSING)
        shares = counts.mean(axis=1).data / 2
        is_usable = (np.minimum(shares, 1 - shares) >= 0.01) & (np.ma.getmaskarray(counts).mean(axis=1) <= 0.1)
        counts, shares = counts[is_usable], shares[is_usable, None]
        return ((counts - 2 * shares) / np.sqrt(2 * shares * (1 - shares))).filled(0)


def _rice(folder: Path) -> tuple[Panel, dict]:
    config = unpacked("rice", folder)
    bed = Path(config["genotypes"])
    snps, samples = (pd.read_csv(bed.with_suffix(end), sep=r"\s+", header=None, dtype=str) for end in (".bim", ".fam"))
    calls = np.empty((len(snps), len(samples)), np.int8)
    with pgenlib.PgenReader(bytes(bed), len(samples)) as reader:
        reader.read_range(0, len(snps), calls)
    panel = Panel("Rice", bed, np.where(calls < 0, MISSING, calls), snps[0].to_numpy(), list(samples[1]))
    return panel, config | {"traits": ["seed_length", "amylose"], "scan": {"chromosomes": ["3", "5", "6"]}}


def _sibships(folder: Path, rng: np.random.Generator) -> tuple[Panel, dict]:
    founders = (coalescent_haplotypes(2 * FAMILIES, SNPS, rng, 0.03) for _ in range(CHROMOSOMES))
    n, calls = FAMILIES * SIBLINGS, np.concatenate([children(parents, SIBLINGS, rng) for parents in founders])
    write_pgen(folder / "sibs", [calls], n, len(calls), SNPS, 23_000)
    chromosomes = (1 + np.arange(len(calls)) // SNPS).astype(str)
    panel = Panel("Sibships", folder / "sibs.pgen", calls, chromosomes, [f"S{k}" for k in range(n)])
    markers = panel.markers(without="")
    causes = markers[
        [np.argmin(np.abs(stats.skew(part, axis=1))) + k * 200 for k, part in enumerate(np.split(markers[:600], 3))]
    ]
    y = stats.zscore(rng.standard_normal(len(markers)) @ markers) + rng.standard_normal(n) + 0.6 * causes.sum(axis=0)
    pd.DataFrame({"y": y}, panel.ids).to_csv(folder / "sibs.tsv", sep="\t", index_label="IID")
    files = {"genotypes": panel.genotypes, "phenotypes": folder / "sibs.tsv", "outdir": folder / "sibs"}
    return panel, {key: str(path) for key, path in files.items()} | {"traits": ["y"]}


def _gemma(folder: Path, y: pd.Series, columns: pd.DataFrame, term: str, kinship: np.ndarray) -> float:
    """The effect of one of the columns, with the others as covariates."""
    np.savetxt(folder / "y.txt", y)
    np.savetxt(folder / "k.txt", kinship)
    np.savetxt(folder / "x.txt", np.column_stack([np.ones(len(y)), columns.drop(columns=term)]))
    (folder / "g.txt").write_text(", ".join(["term", "A", "G", *columns[term].astype(str)]) + "\n")
    options = "-g g.txt -p y.txt -c x.txt -k k.txt -maf 0 -r2 1 -lmm 1 -o fit"
    subprocess.run(["gemma", *options.split()], cwd=folder, check=True, capture_output=True)
    return pd.read_csv(folder / "output" / "fit.assoc.txt", sep="\t").beta.item()


def _beside_gemma(folder: Path, panel: Panel, config: dict, solver: str) -> list[list]:
    """A row for each clear effect in the workflow's own follow-ups."""
    settings = {"kinship": "auto", "kinship_solver": solver, "followup": ["glm"], "regions": {"max_count": 3}}
    # GEMMA gives all samples one variance.
    settings |= {"traits": {name: {"variance": "constant"} for name in config["traits"]}}
    plan, rows = run_steps(config | settings | {"models": {"glm": {"posteriors": True}}}, until="followup"), []
    table = pd.read_csv(config["phenotypes"], sep="\t", dtype={"IID": str}).set_index("IID")
    for trait in plan.traits:
        for region, fit in read_fits(plan, trait).fits["glm"].items():
            if "status" in fit:
                continue
            pairs = pd.DataFrame(fit["posteriors"]).melt(["sample", "probability"])
            pairs["term"] = [fit["frequencies"][name]["term"] for name in pairs.value]
            columns = pairs.pivot_table("probability", "sample", "term", "sum", 0)[fit["haplotype_coefficients"]]
            markers = panel.markers(fit["snps"][0]["chrom"])[:, pd.Index(panel.ids).get_indexer(columns.index)]
            for term in columns:
                if abs((ours := fit["coefficients"][term])["z"]) >= LEAST_Z:
                    y = table.loc[columns.index, trait.name]
                    theirs = _gemma(folder, y, columns, term, markers.T @ markers / len(markers))
                    rows.append([panel.name, solver, trait.name, region, term, ours["estimate"], theirs])
    return rows


def _windows(panel: Panel) -> list[np.ndarray]:
    """Of common SNPs with every call, spread along the first chromosome."""
    calls = panel.calls[panel.chromosomes == "1"]
    calls = calls[(calls != MISSING).all(axis=1) & (np.abs(calls.mean(axis=1) - 1) < 0.7)]
    return [calls[start : start + WINDOW] for start in np.linspace(0, len(calls) - WINDOW, N_WINDOWS).astype(int)]


def _remembering(background: Background) -> Background:
    """The four models of one trait share its null model, as in the workflow."""
    latest = {}

    def model(outcome, *covariates):
        if (key := outcome.response.tobytes()) not in latest:
            latest.clear()
            latest[key] = background(outcome, *covariates)
        return latest[key]

    return model


def _replicates(folder: Path, panel: Panel, count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Traits of heritability 0.6, from the other chromosomes. For coverage, one haplotype adds 0.5 a copy."""
    markers, windows, rows = panel.markers(without="1"), _windows(panel), []
    np.savetxt(folder / "k.txt", markers.T @ markers / len(markers))
    empty = as_region({"y": np.zeros(len(panel.ids))}, windows[0])
    related = _remembering(with_background(empty, GAUSSIAN, folder / "k.txt", None, None).background)
    for replicate in range(count):
        polygenes = np.sqrt(0.6) * stats.zscore(rng.standard_normal(len(markers)) @ markers)
        y = polygenes + np.sqrt(0.4) * rng.standard_normal(len(polygenes))
        ill = 1 * (rng.random(len(y)) < special.expit(1.3 * polygenes - 0.7))
        plain = as_region({"y": y}, windows[replicate % N_WINDOWS])
        region, binary = (
            replace(plain, background=related),
            replace(as_region({"y": ill}, plain.calls), background=related),
        )
        glm = hapscan.glm(region)
        p = {
            "`glm` without kinship": hapscan.glm(plain).global_test.p,
            "`glm`": glm.global_test.p,
            "`fuse`": hapscan.fuse(region, bound=1, whole_path=False).global_test.p,
            "`ecm`": hapscan.ecm(region).p,
            "`mixture`": hapscan.mixture(region, classes=1).overall.p,
            "`glm`, binary": hapscan.glm(binary, family="binomial").global_test.p,
        }
        # The cause is drawn from each sample's possible pairs, so the fit does not know the phase.
        term = rng.choice([name for name in glm.haplotype_coefficients if name != "pooled"] or glm.baseline)
        pairs = glm.posteriors.assign(draw=lambda own: rng.exponential(size=len(own)) / own.probability)
        pairs = pairs.loc[pairs.groupby("sample").draw.idxmin()].set_index("sample")
        copies = (pairs[["first", "second"]] == term).sum(axis=1).reindex(range(len(y)), fill_value=0)
        effects = hapscan.glm(replace(region, table=pd.DataFrame({"y": y + 0.5 * copies}))).coefficients
        is_covered = effects.lower[term] <= 0.5 <= effects.upper[term] if term in effects.index else np.nan
        rows.append({name: value < LEVEL for name, value in p.items()} | {"Coverage": is_covered})
    return pd.DataFrame(rows, dtype=float)


def run(replicates: int = 1000) -> str:
    rng = np.random.default_rng(2012)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        studies = [_rice(folder), _sibships(folder, rng)]
        rows = [
            row for each in studies for solver in ("dense", "iterative") for row in _beside_gemma(folder, *each, solver)
        ]
        rates = {panel.name: _replicates(folder, panel, replicates, rng) for panel, _ in studies}
    effects = judged(
        "## The follow-up GLM beside GEMMA\n\n"
        f"Real rice (Zhao et al. 2011), and {FAMILIES} simulated sibships of {SIBLINGS}, through the workflow with "
        f"`kinship: auto`. Each term of the leading regions with a z of {LEAST_Z} or more is fitted again by "
        "`gemma -lmm 1`, with the other terms as covariates and a kinship matrix from the other chromosomes.\n\n"
        + markdown_table(
            ["Study", "Solver", "Trait", "Region", "Term", "Effect", "GEMMA's"],
            [[*row[:-2], *(f"{value:.3f}" for value in row[-2:])] for row in rows],
        ),
        [Bound("the largest relative difference", max(abs(row[-2] / row[-1] - 1) for row in rows), high=0.1)],
    )
    means = pd.DataFrame({name: own.mean() for name, own in rates.items()})
    levels = means.drop(["`glm` without kinship", "Coverage"]) / LEVEL
    calibration = judged(
        "## Levels and coverage among relatives\n\n"
        f"{replicates} traits for each study, each with a heritability of 0.6 from the other chromosomes, and one of "
        f"{N_WINDOWS} windows of {WINDOW} SNPs that were chosen in advance. The tests' columns are shares with "
        f"p < {LEVEL}. Coverage is that of the GLM's 95% interval, once a haplotype is given an effect of 0.5.\n\n"
        + markdown_table(
            ["Study", *means.index],
            [[name, *(rate_text(own[column].dropna()) for column in own)] for name, own in rates.items()],
        ),
        [
            Bound("the lowest coverage", means.loc["Coverage"].min(), low=0.92),
            Bound("the highest", means.loc["Coverage"].max(), high=0.98),
            Bound("the highest level, over the nominal one,", levels.max(axis=None), high=1.5),
            # The tests of a variance are conservative with few clusters, among unrelated samples too.
            Bound("the lowest of `glm` and `fuse`", levels.drop(["`ecm`", "`mixture`"]).min(axis=None), low=1 / 1.5),
        ],
    )
    return f"{effects}\n\n{calibration}"
