"""How often the interval for a cause holds it."""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hapscan.io.results.region import Region
from hapscan.runner.plan import Plan
from hapscan.runner.stored.regions import read_regions
from validation import candidates, herd, untyped_study
from validation.bounds import Bound, judged
from validation.genomes import markdown_table
from validation.in_process import run_steps
from validation.mice import unpack_mice
from validation.pgen import write_pgen
from validation.untyped_causes import (
    ALPHA,
    GENOME_SNPS,
    MOUSE_REACH,
    MOUSE_TYPED_MAF,
    REACH,
    Cause,
    drawn_causes,
    trait_of,
)

SEED, WEAK, LEAST_HELD = 28, 60, 0.9
HERD_REACH, HERD_FREQUENCIES = 2_000_000, (0.02, 0.2)


class Found(NamedTuple):
    trait: str
    cause: Cause
    region: Region

    @property
    def is_held(self) -> bool:
        return bool(self.region.cause and self.region.cause.start <= self.cause.position <= self.region.cause.end)

    @property
    def is_in_region(self) -> bool:
        return self.region.start <= self.cause.position <= self.region.end

    @property
    def width(self) -> float:
        return self.region.cause.end - self.region.cause.start if self.region.cause else np.nan


def scanned(config: dict, traits: dict[str, np.ndarray], names: list[str]) -> Plan:
    table = Path(config["outdir"]).with_suffix(".traits")
    pd.DataFrame({"IID": names} | traits).to_csv(table, sep="\t", index=False)
    config |= {"phenotypes": str(table), "traits": list(traits), "followup": []}
    return run_steps(config | {"regions": {"min_count": 0} | config.get("regions", {})}, until="followup")


def found_in(plan: Plan, causes: dict[str, list[Cause]], reach: int) -> list[Found]:
    """A cause is found if its chromosome's strongest independent region lies within reach."""
    found = []
    for trait, own in causes.items():
        regions = [region for region in read_regions(plan, plan.trait(trait)).regions if region.n_signals]
        for cause in own:
            first = next((region for region in regions if region.chrom == cause.chromosome), None)
            if first and first.start - reach <= cause.position <= first.end + reach:
                found.append(Found(trait, cause, first))
    return found


def _of_kind(found: list[Found], prefix: str) -> list[Found]:
    return [each for each in found if each.trait.startswith(prefix)]


def _numbered(n_samples: int) -> list[str]:
    return [f"S{k}" for k in range(n_samples)]


def people(folder: Path, seed: int, per_class: int) -> tuple[dict[str, list[Found]], Plan]:
    """Each seed has causes of its own."""
    chromosomes = [untyped_study.chromosome(k) for k in range(1, untyped_study.N_CHROMOSOMES + 1)]
    n, rng = untyped_study.N_SAMPLES, np.random.default_rng(seed)
    positions = np.concatenate([own.positions for own in chromosomes])
    write_pgen(
        folder / "people", (own.unphased for own in chromosomes), n, len(positions), len(positions) // 10, positions
    )
    causes = drawn_causes(chromosomes, per_class, first=seed)
    traits = {name: trait_of(own, rng, WEAK) for name, own in causes.items()}
    strong = {
        f"strong_{name}": own for name, own in drawn_causes(chromosomes, per_class // 3, seed + per_class).items()
    }
    traits |= {name: trait_of(own, rng, 600) for name, own in strong.items()}
    config = {"genotypes": str(folder / "people.pgen"), "outdir": str(folder / "people")}
    config |= {"regions": {"alpha": ALPHA * len(positions) / GENOME_SNPS}}
    plan = scanned(config, traits, _numbered(n))
    found = found_in(plan, causes | strong, REACH)
    rows = {
        f"People, causes of {name.lower()}": _of_kind(found, f"class{k}")
        for k, name in enumerate(untyped_study.CLASSES)
    }
    return rows | {"People, noncentrality 600": _of_kind(found, "strong")}, plan


def cattle(folder: Path, seed: int, n_traits: int) -> dict[str, list[Found]]:
    animals, rng, causes, traits = herd.herd(), np.random.default_rng(seed), {}, {}
    frequencies = animals.cause_copies.mean(axis=2) / 2
    is_suited = (frequencies >= HERD_FREQUENCIES[0]) & (frequencies <= HERD_FREQUENCIES[1])
    for kind, noncentrality in (("weak", WEAK), ("strong", 600)):
        for name in (f"{kind}{number}" for number in range(n_traits)):
            sites = [rng.choice(np.flatnonzero(own)) for own in is_suited]
            causes[name] = [
                Cause(str(k + 1), animals.cause_positions[k, site], animals.cause_copies[k, site])
                for k, site in enumerate(sites)
            ]
            traits[name] = trait_of(causes[name], rng, noncentrality)
    config = herd.write_herd(folder / "herd", animals, {}) | {"outdir": str(folder / "herd"), "kinship": "auto"}
    config |= {"regions": {"merge_kb": 1000}}
    found = found_in(scanned(config, traits, _numbered(herd.N_SAMPLES)), causes, HERD_REACH)
    return {"The herd": _of_kind(found, "weak"), "The herd, noncentrality 600": _of_kind(found, "strong")}


def mice(folder: Path, seed: int, n_traits: int) -> dict[str, list[Found]]:
    bed, table, snps, counts = unpack_mice(folder)
    (folder / "hidden.txt").write_text("\n".join(snps.id[snps.maf < MOUSE_TYPED_MAF]))
    pool, rng = snps[snps.maf.between(0.02, MOUSE_TYPED_MAF, "left")], np.random.default_rng(seed)
    chromosomes, causes, traits = [str(number) for number in range(10, 20)], {}, {}
    for kind, noncentrality, count in (("weak", WEAK, 10), ("strong", 300, 5)):
        for name in (f"{kind}{number}" for number in range(n_traits * 10 // count)):
            rows = [rng.choice(pool.index[pool.chrom == each]) for each in rng.permutation(chromosomes)[:count]]
            causes[name] = [Cause(snps.chrom[row], snps.position[row], counts[row]) for row in rows]
            traits[name] = trait_of(causes[name], rng, noncentrality)
    config = {"genotypes": str(bed), "outdir": str(folder / "mice"), "kinship": "auto", "regions": {"merge_kb": 1000}}
    config |= {"qc": {"remove_variants": str(folder / "hidden.txt")}, "scan": {"chromosomes": chromosomes}}
    found = found_in(scanned(config, traits, table.IID.tolist()), causes, MOUSE_REACH)
    return {"Real mice": _of_kind(found, "weak"), "Real mice, noncentrality 300": _of_kind(found, "strong")}


def _coverage(kinds: dict[str, list[Found]]) -> tuple[str, list[Bound]]:
    rows, bounds = [], []
    for name, found in kinds.items():
        held, in_region = np.mean([(each.is_held, each.is_in_region) for each in found], axis=0)
        rows.append(
            [
                name,
                len(found),
                f"{held:.0%}",
                f"{np.nanmedian([each.width for each in found]) / 1000:,.0f}",
                f"{in_region:.0%}",
            ]
        )
        bounds.append(Bound(f"the share held ({name})", held, LEAST_HELD))
        print(rows[-1], file=sys.stderr, flush=True)
    widths = [each.width for name, found in kinds.items() if name.startswith("People, causes") for each in found]
    bounds.append(
        Bound("the median width in kb, over the people's three classes,", np.nanmedian(widths) / 1000, high=200)
    )
    text = (
        f"One untyped cause on each chromosome, of noncentrality {WEAK} unless another is given, in the unphased "
        "untyped-cause study, in the herd of 8,000, and among the hidden SNPs of real mice (Valdar et al. 2006). "
        "The last two have `kinship: auto` and `merge_kb: 1000`. The size of the drop was chosen on other causes.\n\n"
    )
    return text + markdown_table(
        ["Study", "Found", "In the interval", "Its median width (kb)", "In the region"], rows
    ), bounds


def run() -> str:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        of_people, plan = people(folder, SEED, per_class=12)
        weak = [each for name, found in of_people.items() if name.startswith("People, causes") for each in found]
        parts = [candidates.among_the_sequenced(plan, weak), candidates.erecta(folder)]
        print(parts, file=sys.stderr, flush=True)
        parts.insert(0, _coverage(of_people | cattle(folder, SEED, n_traits=3) | mice(folder, SEED, n_traits=6)))
    sections, bounds = zip(*parts, strict=True)
    return judged("\n\n".join(["## Where the cause lies", *sections]), [each for own in bounds for each in own])
