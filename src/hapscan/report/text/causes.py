"""What the report says of where a cause lies, and of which variant it may be."""

from collections.abc import Iterator
from typing import Any

from hapscan.io.results.candidates import Ranking
from hapscan.io.results.region import Cause, Region
from hapscan.private import FEWEST_SHOWN
from hapscan.report.panels.blocks import table_block
from hapscan.report.text.words import counted, listed, place

# From validation/results/cause_intervals.md.
HELD = "In simulated people and herds, and in real mice, such intervals held the cause in 94% of signals or more."
ONE_CAUSE = "They assume one cause, and mean little where many small ones add up."
_MOST_SHOWN, _MOST_GENES = 10, 6


def interval(chrom: str, cause: Cause) -> str:
    return f"{place(chrom, cause.start, cause.end)} ({(cause.end - cause.start) / 1000:,.0f} kb)"


def where(region: Region, genes: list[str] | None) -> Iterator[str]:
    """`genes` are those in the interval, or None without a gene file."""
    if region.cause:
        holding = "" if genes is None else f", which holds {listed(genes, _MOST_GENES) or 'no gene'}"
        span = interval(region.chrom, region.cause) + holding
        is_series = region.found_by == "series"
        yield f"Its causes may lie in {span}." if is_series else f"Its cause should lie in {span}. {HELD} {ONE_CAUSE}"


def _is_of_few(ranking: Ranking) -> bool:
    """The alleles that set a few samples apart are their genotypes."""
    return ranking.n_carriers < FEWEST_SHOWN or 0 < ranking.n_others < FEWEST_SHOWN


def _sentences(ranking: Ranking) -> Iterator[str]:
    """The first is the conclusion."""
    if ranking.problem:
        yield ranking.problem
    if ranking.best and _is_of_few(ranking):
        yield f"With under {FEWEST_SHOWN} sequenced carriers or others, the alleles are only in `candidates.tsv`."
    elif ranking.best:
        top = ranking.best[0]
        if ranking.n_tied == 1:
            yield f"The best is {top.rsid}, with r² = {top.r2:.3f}."
        else:
            yield f"{ranking.n_tied:,} tie at the top, with r² = {top.r2:.3f}; these samples cannot tell them apart."
        samples = f"{counted(ranking.n_carriers, 'sequenced carrier')} and {counted(ranking.n_others, 'other')}"
        yield f"In {samples}, {counted(ranking.n_ranked, 'allele was', 'alleles were')} ranked."
    elif not ranking.problem:
        yield "No variant here varies among the sequenced samples."
    if ranking.n_unread:
        yield f"{counted(ranking.n_unread, 'record has', 'records have')} no genotypes that can be read."


def candidates(ranking: Ranking, title: str) -> dict[str, Any]:
    """A panel: its sentences, and its best rows."""
    header = ["Variant", "Position", "Allele", "r²", "Carriers with it", "Others with it", "In the interval", "Gene"]
    rows = [
        [
            row.rsid,
            f"{row.position:,}",
            f"{row.allele[:12]} ({row.ref[:12]} > {row.alt[:12]})",
            f"{row.r2:.3f}",
            f"{row.carriers_with_it:,}",
            f"{row.others_with_it:,}",
            {True: "yes", False: "no", None: "NA"}[row.in_interval],
            row.gene or "",
        ]
        for row in ([] if _is_of_few(ranking) else ranking.best[:_MOST_SHOWN])
    ]
    blocks = [table_block("", header, rows)] if rows else []
    first, *rest = _sentences(ranking)
    return {"title": f"Likeliest variant{title}", "conclusion": first, "text": " ".join(rest), "blocks": blocks}
