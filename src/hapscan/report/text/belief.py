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
    if regions := count("polygenes"):
        yield f"{regions} doubted: small effects that relatives share may make up the whole series."


def counts_apart(trait: TraitFacts) -> Iterator[str]:
    """To follow the numbers of regions and signals."""
    if trait.n_significant and trait.n_standing_out is not None:
        yield f"{counted(trait.n_standing_out, 'stands', 'stand')} out from the polygenic background"
    if trait.doubted:
        yield f"{counted(len(trait.doubted), 'more region is', 'more regions are')} doubted"


def of_region(region: Region) -> Iterator[str]:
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
