"""Samples that a run never saw: are their typed copies those of a run on everyone, and do their scores predict?"""

import sys
import tempfile
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pgenlib

import hapscan
from hapscan.runner.stored.findings import read_findings
from hapscan.study.genotypes.samples import stored_samples
from validation import herd, untyped_study
from validation.another_array import places_of, write_part
from validation.bounds import Bound, judged
from validation.cost import cost_of
from validation.genomes import markdown_table
from validation.in_process import run_steps
from validation.pgen import write_pgen
from validation.reference import INBRED_LINES, unpacked
from validation.untyped_causes import ALPHA, GENOME_SNPS, drawn_causes, trait_of

HELD_OUT, ABSENT, N_ALONE = 0.2, 0.3, 5
N_CHROMOSOMES, TRAITS_PER_CLASS, N_PEOPLE, N_ANIMALS, HERD_TRAITS = 10, 1, 10_000, herd.N_SAMPLES, 2
N_MANY, N_SIGNALS = 100_000, 50


class Study(NamedTuple):
    calls: np.ndarray  # (SNPs, samples), with 3 for a missing one
    places: pd.DataFrame
    table: pd.DataFrame
    settings: dict


def _people() -> Study:
    chromosomes, rng = [untyped_study.chromosome(k + 1) for k in range(N_CHROMOSOMES)], np.random.default_rng(1)
    table = pd.DataFrame(
        {name: trait_of(own, rng) for name, own in drawn_causes(chromosomes, TRAITS_PER_CLASS).items()}
    )
    places = places_of([own.positions for own in chromosomes])
    settings = {"kinship": "none", "regions": {"alpha": ALPHA * len(places) / GENOME_SNPS, "min_count": 0}}
    return Study(np.concatenate([own.unphased for own in chromosomes]), places, table, settings)


def _herd() -> Study:
    animals, rng = herd.herd(N_ANIMALS), np.random.default_rng(2)
    causes = animals.cause_copies[:N_CHROMOSOMES]
    genetic = [
        sum(own / own.std() for own in causes[:, k * herd.N_CAUSES // HERD_TRAITS + 50]) for k in range(HERD_TRAITS)
    ]
    table = pd.DataFrame({f"trait{k}": 0.25 * own + rng.standard_normal(N_ANIMALS) for k, own in enumerate(genetic)})
    calls, places = np.concatenate(animals.calls[:N_CHROMOSOMES]), places_of(list(animals.positions[:N_CHROMOSOMES]))
    return Study(calls, places, table, {"kinship": "auto", "regions": {"min_count": 0}})


def _real(name: str, folder: Path, columns: list[str], settings: dict) -> Study:
    config = unpacked(name, folder)
    places = pd.read_csv(folder / f"{name}.bim", sep=r"\s+", header=None, usecols=[0, 3], names=["chrom", "position"])
    names = pd.read_csv(folder / f"{name}.fam", sep=r"\s+", header=None, dtype=str)[1]
    calls = np.empty((len(places), len(names)), np.int8)
    pgenlib.PgenReader(config["genotypes"].encode(), raw_sample_ct=len(names)).read_range(0, len(places), calls)
    table = pd.read_csv(config["phenotypes"], sep="\t", dtype={"IID": str}).set_index("IID").reindex(names)
    return Study(calls & 3, places, table[columns].reset_index(drop=True), settings)


def _written(stem: Path, study: Study, samples: np.ndarray, snps: np.ndarray | slice = slice(None)) -> dict:
    return write_part(stem, study.calls[snps][:, samples], study.places[snps], study.table.iloc[samples])


def _split(study: Study) -> tuple[np.ndarray, np.ndarray]:
    is_held = np.random.default_rng(3).random(len(study.table)) < HELD_OUT
    return np.flatnonzero(~is_held), np.flatnonzero(is_held)


def r_squared(folder: Path, study: Study) -> pd.DataFrame:
    """For each signal. An NA counts as the mean, so that declining to answer gains nothing."""
    seen, held = _split(study)
    plan = run_steps(_written(folder / "seen", study, seen) | study.settings, until="followup")
    everyone = _written(folder / "all", study, np.arange(len(study.table))) | study.settings
    whole, results = hapscan.load(run_steps(everyone, until="genotypes").outdir), hapscan.load(plan.outdir)
    is_kept = np.random.default_rng(4).random(len(study.places)) >= ABSENT
    typed = {
        "all": results.type_samples(_written(folder / "held", study, held)["genotypes"]),
        "absent": results.type_samples(_written(folder / "sparse", study, held, is_kept)["genotypes"]),
    }
    alone = pd.concat(
        results.type_samples(_written(folder / "one", study, held[[k]])["genotypes"]) for k in range(N_ALONE)
    )
    rows = []
    for finding in read_findings(plan, stored_samples(plan.store)):
        snps, column = finding.genotypes.described(finding.rows), f"{finding.trait}:{finding.name}"
        letters = [snp.alleles[allele] for snp, allele in zip(snps, finding.alleles, strict=True)]
        true = whole.copies(finding.chromosome, [snp.name for snp in snps], letters)[typed["all"].index]
        row = {key: own[column].fillna(own[column].mean()).corr(true) ** 2 for key, own in typed.items()}
        gap = (alone[column].fillna(-1) - typed["all"][column][:N_ALONE].fillna(-1)).abs().max()
        na = {f"na_{key}": own[column].isna().mean() for key, own in typed.items()}
        rows.append(row | na | {"gap": gap, "markers": finding.signal.marker_r2})
    return pd.DataFrame(rows).fillna(0)


def soybean(folder: Path) -> tuple[int, float, float]:
    """The signals, and the r squared with maturity of their score and of one from as many of the best SNPs."""
    settings = INBRED_LINES | {"traits": {"maturity": {"weights": "n_maturity"}}}
    study = _real("soynam", folder, ["maturity", "n_maturity"], settings)
    seen, held = _split(study)
    results = hapscan.load(run_steps(_written(folder / "seen", study, seen) | settings, until="followup").outdir)
    score = results.type_samples(_written(folder / "held", study, held)["genotypes"])["maturity:score"]
    counts = np.where(study.calls == 3, np.nan, study.calls).T
    counts = np.nan_to_num(counts - np.nanmean(counts[seen], axis=0))
    maturity, chosen = study.table.maturity.to_numpy(), []
    seen = seen[~np.isnan(maturity[seen])]
    left, trait = counts[seen].copy(), maturity[seen] - maturity[seen].mean()
    for _ in results["maturity"].signals.index:
        chosen.append(((trait @ left) ** 2 / np.maximum((left**2).sum(axis=0), 1e-6)).argmax())
        best = left[:, chosen[-1]] / np.linalg.norm(left[:, chosen[-1]])
        left -= np.outer(best, best @ left)
    of_snps = counts[held][:, chosen] @ np.linalg.lstsq(counts[seen][:, chosen], trait)[0]
    scores = pd.DataFrame({"signals": score.fillna(score.mean()).to_numpy(), "snps": of_snps})
    return len(chosen), *(scores.corrwith(pd.Series(maturity[held])) ** 2)


def many_samples(folder: Path) -> tuple[int, float, float]:
    """The signals, and the command's processor seconds and gigabytes. The samples pair held-out chromosomes."""
    chromosomes, rng = [untyped_study.chromosome(k + 1) for k in range(N_CHROMOSOMES)], np.random.default_rng(5)
    causes = dict(islice(drawn_causes(chromosomes, 2).items(), 1, 1 + N_SIGNALS // N_CHROMOSOMES))
    study = _people()._replace(table=pd.DataFrame({name: trait_of(own, rng, 200) for name, own in causes.items()}))
    seen, held = _split(study)
    plan = run_steps(_written(folder / "seen", study, seen) | study.settings, until="followup")
    pools = [own.haplotypes[:, held].reshape(len(own.positions), -1).astype(np.int8) for own in chromosomes]
    first, second = rng.integers(2 * len(held), size=(2, N_MANY))
    blocks = (np.ascontiguousarray(row[None, first] + row[None, second]) for pool in pools for row in pool)
    write_pgen(folder / "many", blocks, N_MANY, len(study.places), *study.places.to_numpy().T)
    (folder / "many.pvar").write_bytes((folder / "seen.pvar").read_bytes())
    words = ["type", plan.outdir, folder / "many.pgen", "--out", folder / "many.tsv"]
    cost = cost_of(sys.executable, "-m", "hapscan", *words)
    return len(list(read_findings(plan, stored_samples(plan.store)))), *cost


def studies(folder: Path) -> dict[str, Study]:
    rice = _real("rice", folder, ["amylose", "seed_length", "flowering_aberdeen"], INBRED_LINES)
    return {"Untyped causes": _people(), "Herd": _herd(), "Rice": rice}


def summary(found: dict[str, pd.DataFrame], of_soybean: tuple, of_many: tuple) -> str:
    (n_signals, of_signals, of_snps), (n_typed, seconds, gigabytes) = of_soybean, of_many
    rows, bounds = [], [Bound(f"the memory for {N_MANY:,} samples, in GB,", gigabytes, high=2)]
    for name, own in found.items():
        medians = [f"{own[key].median():.3f}" for key in ("all", "absent", "markers")]
        rows.append(
            [
                name,
                len(own),
                *medians,
                f"{own['all'].min():.2f}",
                f"{own.na_all.mean():.1%}",
                f"{own.na_absent.mean():.1%}",
            ]
        )
        bounds += [
            Bound(f"{name}: the median r²", own["all"].median(), low=0.9),
            Bound(f"{name}: that with {ABSENT:.0%} of the SNPs absent", own.absent.median(), low=0.7),
            Bound(
                f"{name}: the median of the largest change when a sample is typed alone", own.gap.median(), high=0.05
            ),
        ]
    bounds.append(Bound("the r² of the soybean score with maturity", of_signals, low=0.2))
    header = [
        "Study",
        "Signals",
        "Median r²",
        "SNPs absent",
        "Markers, in the run",
        "Least r²",
        "NA",
        "NA, SNPs absent",
    ]
    text = (
        f"## Typing held-out samples\n\nA run on four fifths of each study types the rest, unphased. The copies are "
        f"compared with those on the chromosomes that a run on all samples phased. The studies are "
        f"whole: {N_PEOPLE:,} people, {N_ANIMALS:,} animals, and 374 rice lines. {N_ALONE} samples "
        f"of each are also typed alone.\n\n{markdown_table(header, rows)}\n\nIn "
        f"the soybean lines, the score of {n_signals} signals has an r² of {of_signals:.2f} with the held-out lines' "
        f"maturity. As many single SNPs, chosen and weighted by forward least squares, have {of_snps:.2f}."
        f"\n\nTyping {N_MANY:,} samples of a PGEN for {n_typed} signals took {seconds:.0f} processor seconds."
    )
    return judged(text, bounds)


def run() -> str:
    found = {}
    with tempfile.TemporaryDirectory() as scratch:
        for name, study in studies(Path(scratch)).items():
            (folder := Path(scratch, name)).mkdir()
            found[name] = r_squared(folder, study)
        (folder := Path(scratch, "many")).mkdir()
        return summary(found, soybean(Path(scratch)), many_samples(folder))
