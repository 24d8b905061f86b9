"""Each doubt: its code, its check, and what the user is told."""

from collections.abc import Callable
from typing import NamedTuple

from hapscan.io.results.region import Doubt
from hapscan.scan.model import Model
from hapscan.scan.regions import Candidate
from hapscan.study.regions.doubts.miscalls import check_miscalls
from hapscan.study.regions.doubts.rescan import check_extremes
from hapscan.study.regions.search import Search


class Check(NamedTuple):
    code: str
    text: str  # may name the {snps}
    # Whether the region is doubted, and the rows of any SNPs that its lead hangs on, though it may stand without them.
    verdict: Callable[[Search, Model, Candidate], tuple[bool, list[int]]]


CHECKS = (
    Check(
        "miscalls",
        "The signal hangs on {snps}, whose calls disagree with the surrounding haplotypes, and is gone without it. "
        "A few wrong calls would do that. "
        "Look at the cluster plot of {snps}, or list it in `qc.remove_variants` and run again.",
        check_miscalls,
    ),
    Check(
        "extreme_samples",
        "The signal hangs on a few samples with extreme values, and is gone once those are pulled in to their normal "
        "scores. Check the values of the lead's carriers, who are in the region's carriers.tsv.",
        check_extremes,
    ),
)
UNPHASED = "The check for miscalled SNPs was not made, as it needs `scan.haplotypes: true`."


def doubt_for(code: str, snps: list[str]) -> Doubt:
    (text,) = (check.text for check in CHECKS if check.code == code)
    return Doubt(code=code, snps=snps, text=text.format(snps=" and ".join(snps)))


def checked(search: Search, model: Model, region: Candidate) -> tuple[list[Doubt], list[int]]:
    """Its doubts, and the rows of its suspect SNPs."""
    doubts, suspects = [], []
    for check in CHECKS:
        is_doubted, rows = check.verdict(search, model, region)
        suspects += rows
        if is_doubted:
            doubts.append(doubt_for(check.code, search.genotypes.names(rows)))
    return doubts, suspects
