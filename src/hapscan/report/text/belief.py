"""What the report says of how far a trait's regions can be believed: doubts, and the polygenic background."""

from collections.abc import Iterator

from hapscan.io.results.region import STANDS_OUT_MLOG10P, Region
from hapscan.report.data.facts import TraitFacts
from hapscan.report.text.words import counted, listed, p_value

_MOST_NAMED = 10


def doubts_caution(trait: TraitFacts) -> Iterator[str]:
    def count(code: str) -> str | None:
        n = sum(any(doubt.code == code for doubt in doubts) for doubts in trait.doubted)
        return counted(n, "region reaches the threshold but is", "regions reach the threshold but are") if n else None

    if regions := count("miscalls"):
        snps = list(dict.fromkeys(snp for doubts in trait.doubted for doubt in doubts for snp in doubt.snps))
        yield (
            f"{regions} doubted: wrong calls at {listed(snps, _MOST_NAMED)} may be the whole signal. Look at the "
            "cluster plot of each `doubt_snp` in regions.tsv, or list it in `qc.remove_variants` and run again."
        )
    if regions := count("extreme_samples"):
        yield (
            f"{regions} doubted: a few samples with extreme values may be the whole signal. Check the values of the "
            "lead's carriers, who are in the region's carriers.tsv."
        )


def counts_apart(trait: TraitFacts) -> str:
    """To follow the numbers of regions and signals, in the last lines of a run."""
    clauses = []
    if trait.n_significant and trait.n_standing_out is not None:
        clauses.append(f"{counted(trait.n_standing_out, 'stands', 'stand')} out from the polygenic background")
    if trait.doubted:
        clauses.append(f"{counted(len(trait.doubted), 'more region is', 'more regions are')} doubted")
    return "".join(f"; {clause}" for clause in clauses)


def doubted(trait: TraitFacts) -> Iterator[str]:
    if trait.doubted:
        yield f"Counted apart: {counted(len(trait.doubted), 'region that is', 'regions that are')} doubted."


def background(trait: TraitFacts) -> Iterator[str]:
    if trait.n_standing_out is None:
        return
    n_rest = trait.n_signals - trait.n_standing_out
    ranks = [str(each.region.rank) for each in trait.regions if each.region.stands_out]
    where = f" (region{'s' * (len(ranks) > 1)} {listed(ranks, _MOST_NAMED)})" * bool(ranks)
    count = (
        counted(trait.n_standing_out, "signal stands", "signals stand") if trait.n_standing_out else "No signal stands"
    )
    yield f"{count} out from the polygenic background{where}."
    if n_rest:
        yield f"{counted(n_rest, 'signal')} cannot be told from the sum of many small effects along a chromosome."


def of_region(region: Region) -> Iterator[str]:
    for doubt in region.doubts:
        yield doubt.text
    if region.set_aside:
        yield (
            f"The calls at {listed(region.set_aside)} disagree with the surrounding haplotypes, so tests that span "
            "them were not counted as signals. The region is significant without them."
        )
    if region.mlog10p_given_polygenes is not None and region.n_signals:
        verdict = "it stands out from" if region.stands_out else "it cannot be told from"
        yield (
            "With its own chromosome in the kinship matrix the lead has "
            f"p = {p_value(region.mlog10p_given_polygenes)}, so {verdict} the polygenic background "
            f"(the bar is {p_value(STANDS_OUT_MLOG10P)})."
        )
