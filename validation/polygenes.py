"""In the herd: do sums of small effects fail to stand out from the polygenic background, and does a large one?"""

import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

from hapscan.io.results.region import Region
from hapscan.runner.stored.regions import read_regions
from hapscan.study.regions.stored import Regions
from validation import herd
from validation.bounds import Bound, judged
from validation.genomes import markdown_table
from validation.in_process import run_steps

PLANTED_SHARE, REACH, STANDS_OUT = 0.03, 2_000_000, 6
# As docs/tutorial.md gives them, but with room for every region.
SCAN = {"window_blocks": True, "block_max_kb": 2000}
SETTINGS = {"kinship": "auto", "regions": {"merge_kb": 1000, "max_count": 100, "min_count": 0}, "followup": []}


def _planted(animals: herd.Herd, chromosome: int) -> int:
    """The first cause past the middle whose frequency is 10% or more."""
    middle = herd.N_CAUSES // 2
    return middle + int(np.argmax(np.abs(animals.cause_copies[chromosome, middle:].mean(axis=1) - 1) < 0.8))


def _regions(files: dict, folder: Path, trait: str, **scan) -> Regions:
    config = files | SETTINGS | {"outdir": str(folder / "out"), "traits": [trait], "scan": SCAN | scan}
    plan = run_steps(config, until="followup")
    return read_regions(plan, plan.traits[0])


def _near(regions: list[Region], at: int) -> float:
    """The largest -log10 p given the polygenes, of the signals in the regions around a position."""
    near = [each for each in regions if each.n_signals and each.start - REACH <= at <= each.end + REACH]
    signals = near + [signal for region in near for signal in region.further_signals]
    return max((signal.mlog10p_given_polygenes for signal in signals), default=0)


def run() -> str:
    animals, rows = herd.herd(), []
    polygenic = herd.polygenic_trait(animals, np.random.default_rng(40))
    planted = {str(k + 1): (k, _planted(animals, k)) for k in range(herd.N_CAUSAL_CHROMOSOMES)}
    causes = {name: stats.zscore(animals.cause_copies[place]) for name, place in planted.items()}
    traits = {
        f"on{name}": np.sqrt(1 - PLANTED_SHARE) * polygenic + np.sqrt(PLANTED_SHARE) * cause
        for name, cause in causes.items()
    }
    with tempfile.TemporaryDirectory() as scratch:
        files = herd.write_herd(Path(scratch) / "herd", animals, {"polygenic": polygenic} | traits)
        found = _regions(files, Path(scratch), "polygenic")
        for name, place in planted.items():
            own = _regions(files, Path(scratch), f"on{name}", chromosomes=[name])
            net_share = np.corrcoef(traits[f"on{name}"], causes[name])[0, 1] ** 2
            rows.append((name, net_share, _near(own.regions, animals.cause_positions[place])))

    independent = [region for region in found.regions if region.n_signals]
    text = (
        f"## Polygenes\n\nA simulated herd of {herd.N_SAMPLES:,} with {animals.positions.size:,} SNPs, and `kinship: "
        f"auto`. A trait with {herd.N_CAUSAL_CHROMOSOMES * herd.N_CAUSES:,} small untyped causes and a heritability of "
        f"{herd.HERITABILITY} has {found.n_signals} signals in {len(independent)} independent regions, and "
        f"{len(found.doubted)} doubted ones. Of those signals {found.n_standing_out} stand out; the regions' largest "
        f"`mlog10p_given_polygenes` is {max(region.mlog10p_given_polygenes for region in independent):.1f}.\n\n"
        f"Then an untyped cause with {PLANTED_SHARE:.0%} of the variance was added, on one chromosome at a time. The "
        "small causes that are inherited with it add to its effect or cancel it, which its net share shows.\n\n"
    )
    cells = [(name, f"{share:.1%}", f"{value:.1f}") for name, share, value in rows]
    text += markdown_table(["Chromosome", "Net share of the variance", "-log10 p given the polygenes"], cells)
    bounds = [
        Bound(
            "the share of the polygenic regions that stand out",
            np.mean([region.stands_out for region in independent]),
            high=0.05,
        ),
        Bound("the large causes' median -log10 p", np.median([value for *_, value in rows]), low=STANDS_OUT),
    ]
    return judged(text, bounds)
