"""The records of series: of a region that one has found, and of one that adds to another region."""

from dataclasses import replace
from typing import Any

import numpy as np

from hapscan.io.results.region import Region, SeriesFacts
from hapscan.io.results.series import DIRECTIONS, Member
from hapscan.scan.model import Model
from hapscan.scan.regions import normal_z
from hapscan.study.genotypes.scanned import Genotypes
from hapscan.study.regions import choice
from hapscan.study.regions.description import (
    as_scanned,
    lead_facts,
    linkage,
    telling_calls,
)
from hapscan.study.regions.search import Search
from hapscan.study.regions.series.find import Addition, SeriesRegion
from hapscan.study.regions.series.rescan import Series
from hapscan.study.regions.stored import RegionArrays
from hapscan.study.sequence.choice import N_CHOSEN, Carried, Chooser


def series_facts(genotypes: Genotypes, model: Model, series: Series) -> SeriesFacts:
    model.prepare(each.column for each in (*series.members, series.haplotype))
    members = [
        Member(share=share, **lead_facts(genotypes, model, each).model_dump(include=set(Member.model_fields)))
        for each, share in zip(series.members, series.shares, strict=True)
    ]
    together = lead_facts(genotypes, model, series.haplotype)
    return SeriesFacts(
        direction=DIRECTIONS[series.test["direction"]],
        mlog10p=series.mlog10p,
        n_summed=series.n_summed,
        snps=together.snps,
        members=members,
        copies=together.copies,
        frequency=together.frequency,
        beta=together.beta,
        # They were chosen for their scores, which the fit's own error ignores. This one agrees with the p-value.
        standard_error=together.beta and abs(together.beta) / normal_z(series.mlog10p),
        variance_explained=together.variance_explained,
    )


def with_addition(
    genotypes: Genotypes, model: Model, region: Region, arrays: RegionArrays | None, found: Addition
) -> tuple[Region, RegionArrays | None]:
    added: dict[str, Any] = {
        "mlog10p_series": found.mlog10p,
        "mlog10p_series_given_signals": found.given_signals,
        "series_adds": found.adds,
        "series": found.series and series_facts(genotypes, model, found.series),
    }
    if arrays and found.series:
        arrays = replace(arrays, series=np.array([each.copies_or_nan for each in found.series.members], np.float32))
    return region.model_copy(update=added), arrays


def _record(search: Search, model: Model, found: SeriesRegion, rank: int) -> Region:
    """Its strongest haplotype stands as its lead."""
    genotypes, place = search.genotypes, choice.completed(search, choice.completed(search, found.place))
    search, best = search.retested(model, [place]), search.best_snp(place)
    counts = genotypes.counts([best])[0]
    given = None if found.doubts else model.given_if_possible([counts])
    return Region(
        **as_scanned(search, model, place, rank),
        significant=not found.doubts,
        found_by="series",
        explained_by=None,
        n_signals=int(not found.doubts),
        further_signals=[],
        led_by_haplotype=True,
        lead_haplotype=lead_facts(genotypes, model, found.series.members[0]),
        given_snps=genotypes.ids([best]) if given else [],
        mlog10p_given_snps=found.stretch.mlog10p(given) if given else None,
        doubts=list(found.doubts),
        mlog10p_given_polygenes=found.given_polygenes,
        cause=None if found.doubts else found.cause,
        mlog10p_series=found.series.mlog10p,
        series=series_facts(genotypes, model, found.series),
    )


def described_series(
    search: Search, model: Model, found: SeriesRegion, rank: int, is_shown: bool
) -> tuple[Region, RegionArrays | None]:
    record, genotypes, members = _record(search, model, found, rank), search.genotypes, found.series.members
    if not is_shown:
        return record, None
    rows, calls, focus = telling_calls(genotypes, lead := members[0])
    added = {
        "snps": genotypes.described(rows),
        "focus": focus,
        "ld": linkage(genotypes, lead.rows, search.best_snp(found.place)),
    }
    # Each haplotype has a cause of its own, so each of the strongest gives one carrier to sequence.
    chooser, to_sequence = Chooser(genotypes.genome, genotypes.snps, genotypes.phased, genotypes.ranks), list[int]()
    for each in [] if found.doubts else members[:N_CHOSEN]:
        chosen = chooser.chosen(Carried(each.rows, each.alleles, each.copies_or_nan, found.cause)).tolist()
        to_sequence += [sample for sample in chosen if sample not in to_sequence][:1]
    copies = np.array([each.copies_or_nan for each in members], np.float32)
    arrays = RegionArrays(lead.copies, calls, lead.is_unknown, to_sequence=np.array(to_sequence, int), series=copies)
    return record.model_copy(update=added), arrays
