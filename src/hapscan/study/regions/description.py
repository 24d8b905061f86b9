"""The record of a region that is listed, and the values for each sample that its follow-ups and plots need."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hapscan.arrays import Calls, Ints
from hapscan.haplotypes.calls import MAX_WINDOW_SNPS, MISSING, REF_ALT
from hapscan.io.results.region import FurtherSignal, LeadFacts, LeadWindow, Linkage, Region
from hapscan.io.results.scan_tables import test_names
from hapscan.private import FEWEST_SHOWN
from hapscan.scan.every_haplotype.signals import telling_snps
from hapscan.scan.model import Model, centred
from hapscan.scan.regions import Candidate, normal_z
from hapscan.study import paths
from hapscan.study.genotypes.scanned import Genotypes, Haplotype
from hapscan.study.regions.effect_form import has_two, judged_form
from hapscan.study.regions.independence import Examined
from hapscan.study.regions.search import Lead, Search, leads_of, most_associated
from hapscan.study.regions.stored import RegionArrays
from hapscan.study.regions.surroundings import Surroundings
from hapscan.study.sequence.choice import Carried, Chooser

_LD_SNPS = 40
_REGIONS_AT_ONCE = 40
# Of the single SNPs that a lead is tested against.
_ENTRY_MLOG10P, _MOST_CHOSEN = 4.0, 10
_MOST_CANDIDATES, _FEWEST_CANDIDATES, _MOST_CALLS = 900, 150, 3e7
# Further off, a SNP is a candidate if it tags the lead this well and shows some association itself.
_TAGGING_R2, _LEAST_MLOG10P = 0.02, 2.0


def as_printed(mlog10p: float) -> float | None:
    # Adding 0 turns -0.0 into 0.0.
    return None if np.isnan(mlog10p) else round(float(mlog10p), 6) + 0.0


def region_name(genotypes: Genotypes, place: Candidate) -> str:
    return paths.file_name(f"{genotypes.chromosomes[place.chromosome]}_{place.start}_{place.end}")


def _around_middle(genotypes: Genotypes, rows: Ints, reach: int) -> Ints:
    middle = rows[len(rows) // 2]
    near = genotypes.around(middle, middle, reach)
    return near[near < middle + reach]


def _chosen_snps(search: Search, model: Model, lead: Lead, haplotype: Haplotype, best_snp: int) -> list[int]:
    """Those that forward selection picks near a lead, and among the best of its chromosome, where LD is long.

    The SNPs in LD with it are known by the region's lead `haplotype`.
    """
    model, copies = model.along(haplotype.column), haplotype.copies
    genotypes, mlog10p = search.genotypes, search.genotypes.snps["additive"]
    count = int(np.clip(_MOST_CALLS / len(copies), _FEWEST_CANDIDATES, _MOST_CANDIDATES)) // 3
    near = np.union1d(_around_middle(genotypes, search.snps_of(lead), count), [best_snp])
    own = genotypes.chromosome_rows(genotypes.chromosome_of(best_snp))
    far = np.setdiff1d(own.start + np.flatnonzero(mlog10p[own] >= _LEAST_MLOG10P), near)
    rows = np.union1d(near, far[np.argsort(-mlog10p[far], kind="stable")[:count]])
    counts, copies = genotypes.counts(rows), copies - copies.mean()
    squares = np.vecdot(counts, counts) - counts.sum(axis=1) ** 2 / len(copies)
    kept = np.isin(rows, near) | (
        (counts @ copies) ** 2 / np.maximum(squares * (copies @ copies), 1e-12) >= _TAGGING_R2
    )
    if not kept.all():
        rows, counts = rows[kept], counts[kept]
    if search.form_of(lead) == "recessive":
        # A typed cause would show in the homozygotes of one of its alleles.
        rows, counts = np.tile(rows, 3), np.vstack([counts, has_two(counts), has_two(2 - counts)])
    # The region's own best SNP is always among them, however weak.
    return list(dict.fromkeys([*rows[model.select(counts, normal_z(_ENTRY_MLOG10P), _MOST_CHOSEN)].tolist(), best_snp]))


def _given_snps(search: Search, model: Model, lead: Lead, rows: list[int]) -> float | None:
    """The lead's test given these SNPs, or None if that model cannot be fitted. NaN where they determine the lead."""
    columns = [search.genotypes.counts([row])[0] for row in rows]
    columns += [has_two(counts) for counts in columns if search.form_of(lead) == "recessive"]
    given = model.given_if_possible(columns)
    return None if given is None else given.mlog10p(search.tested(lead))


def _lead_window(search: Search, lead: Lead) -> LeadWindow:
    window, names = search.row_of(lead), test_names(search.genotypes.settings)
    first_snp, last_snp = search.genotypes.ids(search.snps_of(lead)[[0, -1]])
    return LeadWindow(
        index=lead.place,
        start=int(window["start"]),
        end=int(window["end"]),
        first_snp=first_snp,
        last_snp=last_snp,
        n_snps=int(window["n_snps"]),
        mlog10p=dict(zip(names, map(as_printed, search.exact.get(lead, window[names].item())), strict=True)),
    )


def _snp_mlog10p(genotypes: Genotypes, model: Model, row: int) -> float | None:
    """The scan's, unless that is approximate."""
    if model.screens_exactly:
        return as_printed(float(genotypes.snps["additive"][row]))
    return as_printed(model.mlog10p(genotypes.counts([row])[0], is_snp=True))


def as_scanned(search: Search, model: Model, place: Candidate, rank: int) -> dict[str, Any]:
    """The fields of a region's record that give its place, and its best window, haplotype and SNP."""
    genotypes, best = search.genotypes, search.best_snp(place)
    return {
        "name": region_name(genotypes, place),
        "rank": rank,
        "chromosome": place.chromosome,
        "chrom": genotypes.chromosomes[place.chromosome],
        "start": place.start,
        "end": place.end,
        "n_significant_windows": place.n_significant,
        "window": None if place.lead is None else _lead_window(search, Lead(False, place.lead)),
        "mlog10p_haplotype": None if place.haplotype is None else search.mlog10p_of(Lead(True, place.haplotype)),
        "best_snp": genotypes.ids([best])[0],
        "mlog10p_best_snp": _snp_mlog10p(genotypes, model, best),
    }


def lead_facts(genotypes: Genotypes, model: Model, lead: Haplotype) -> LeadFacts:
    model = model.along(lead.column)
    beta, error, mlog10p = (values.item() for values in model.test(lead.column[None])[:3])
    # Of a linear model's trait. Otherwise, the share of the residuals' variance, which is chi-square over n.
    explained = normal_z(mlog10p) ** 2 / len(lead.column)
    if model.family.is_linear:
        explained = beta**2 * float(lead.column.var() / model.trait_variance)
    numbers = {"beta": beta, "standard_error": error, "mlog10p": mlog10p, "variance_explained": min(explained, 1.0)}
    # The effect in a few samples would give their trait away.
    is_shown = np.count_nonzero(lead.column > 0.5) >= FEWEST_SHOWN
    return LeadFacts(
        snps=genotypes.described(lead.rows),
        alleles=lead.alleles.tolist(),
        n=len(lead.copies),
        copies=round(float(np.nansum(lead.copies_or_nan))),
        frequency=float(lead.copies.mean() / 2),
        homozygotes=int(np.count_nonzero(lead.column == 1)) if lead.form == "recessive" else None,
        level=model.level,
        **{name: value if np.isfinite(value) and is_shown else None for name, value in numbers.items()},
    )


def linkage(genotypes: Genotypes, lead: Ints, best_snp: int) -> Linkage:
    """r squared among the SNPs around the middle of a window or haplotype, with the best SNP always among them."""
    rows = np.union1d(_around_middle(genotypes, lead, _LD_SNPS // 2), [best_snp])
    counts = centred(genotypes.counts(rows))
    counts /= np.maximum(np.linalg.norm(counts, axis=1, keepdims=True), 1e-12)
    r2 = ((counts @ counts.T) ** 2).round(3)
    return Linkage(snps=genotypes.ids(rows), positions=genotypes.snps["position"][rows].tolist(), r2=r2.tolist())


def telling_calls(genotypes: Genotypes, haplotype: Haplotype) -> tuple[Ints, Calls, int]:
    """The few SNPs that tell it from the others; their calls, with the scan's phase; and its code as `focus`."""
    alleles, is_unknown = genotypes.phased(haplotype.rows).alleles(), haplotype.is_unknown
    chosen = telling_snps(alleles[:, ~is_unknown.repeat(2)] if is_unknown.any() else alleles, haplotype.alleles)
    first, second = alleles[chosen, 0::2], alleles[chosen, 1::2]
    calls = np.where(first == second, first + second, REF_ALT + first).astype(np.int8)
    calls[:, is_unknown] = MISSING
    if haplotype.form == "recessive":
        calls[:, ~genotypes.diploids(genotypes.chromosome_of(haplotype.rows[0]))] = MISSING
    return haplotype.rows[chosen], calls, sum(int(allele) << j for j, allele in enumerate(haplotype.alleles[chosen]))


class _Described:
    def __init__(self, search: Search, model: Model, region: Examined, is_shown: bool) -> None:
        self.region, self.lead, self.is_shown = region, region.lead(search), is_shown
        # With its lead in the place of that kind's best.
        kind: dict[str, Any] = {"haplotype" if self.lead.is_haplotype else "lead": self.lead.place}
        self.place = replace(region.place, **kind)
        self.best_snp = search.best_snp(self.place)
        if region.signals:
            self.haplotype, self.form = region.signals[0].haplotype, region.signals[0].form
        else:
            haplotypes = search.haplotypes_of(self.lead)
            self.haplotype = most_associated(model, haplotypes)[0]
            self.form = judged_form(search.genotypes, model, haplotypes, self.haplotype, self.best_snp)[0]
        # A polygenic trait has hundreds of regions that are only listed, and among relatives each further test is dear.
        self.is_only_listed = not is_shown and not region.signals
        self.retested = replace(self.place, lead=None) if self.is_only_listed else self.place
        # Wrong calls always add to single SNPs, so of a doubted region the question is not asked.
        is_asked = not region.doubts and not self.is_only_listed
        self.snps = _chosen_snps(search, model, self.lead, self.haplotype, self.best_snp) if is_asked else []

    def to_solve(self, search: Search) -> Iterator[Any]:
        yield from map(search.tested, leads_of(self.retested))
        yield self.haplotype.column
        yield from (search.genotypes.counts([row]) for row in (self.best_snp, *self.snps))

    def record(self, search: Search, model: Model, rank: int, polygenes: Mapping[Lead, float]) -> Region:
        """As yet without what only its plots and follow-ups need."""
        genotypes, region, place, best = search.genotypes, self.region, self.place, self.best_snp
        window = None if place.lead is None else Lead(False, place.lead)
        given_snps = _given_snps(search, model, self.lead, self.snps) if self.snps else None
        given_best = _given_snps(search, model, window, [best]) if window and not self.is_only_listed else None
        return Region(
            **as_scanned(search, model, place, rank),
            significant=search.is_significant(place) and not region.doubts,
            found_by=search.found_by(place),
            explained_by=region_name(genotypes, region.explained_by) if region.explained_by else None,
            n_signals=len(region.signals),
            further_signals=[
                FurtherSignal(
                    is_haplotype=signal.lead.is_haplotype,
                    start=signal.start,
                    end=signal.end,
                    mlog10p=signal.mlog10p,
                    cause=signal.cause,
                    is_recessive=signal.haplotype.form == "recessive",
                    mlog10p_given_polygenes=polygenes.get(signal.lead),
                )
                for signal in region.signals[1:]
            ],
            led_by_haplotype=self.lead.is_haplotype,
            lead_haplotype=lead_facts(genotypes, model, self.haplotype),
            given_snps=[genotypes.ids([row])[0] for row in self.snps],
            # No variance is left where the SNPs determine the lead, and then it adds nothing.
            mlog10p_given_snps=None if given_snps is None else as_printed(np.nan_to_num(given_snps)),
            mlog10p_given_best_snp=None if given_best is None else as_printed(given_best),
            doubts=list(region.doubts),
            set_aside=[] if region.doubts else genotypes.names(region.suspects),
            mlog10p_given_polygenes=polygenes.get(self.lead),
            effect_form=self.form,
            cause=region.signals[0].cause if region.signals else None,
        )

    def shown(self, search: Search, record: Region) -> tuple[Region, RegionArrays]:
        """With what its plots and follow-ups need."""
        genotypes, lead, rows, focus = search.genotypes, self.haplotype, search.snps_of(self.lead), None
        calls: Calls | None
        if self.lead.is_haplotype:
            rows, calls, focus = telling_calls(genotypes, lead)
        else:
            calls = genotypes.calls(rows) if len(rows) <= MAX_WINDOW_SNPS else None
        centre = search.snps_of(leads_of(self.place)[0])
        added: dict[str, Any] = {"snps": genotypes.described(rows), "focus": focus}
        added["ld"] = linkage(genotypes, centre, self.best_snp)
        if genotypes.settings.haplotypes:
            suspect = self.region.suspects[0] if record.doubt_snp else None
            added["evidence"] = Surroundings(genotypes, lead.rows, lead.alleles).evidence(suspect)
        to_sequence = None
        if record.cause:
            chooser = Chooser(genotypes.genome, genotypes.snps, genotypes.phased, genotypes.ranks)
            to_sequence = chooser.chosen(Carried(lead.rows, lead.alleles, lead.copies_or_nan, record.cause))
        further = np.array([signal.haplotype.copies_or_nan for signal in self.region.signals[1:]])
        arrays = RegionArrays(lead.copies, calls, lead.is_unknown, further, to_sequence)
        return record.model_copy(update=added), arrays


def described(
    search: Search, model: Model, by_rank: Mapping[int, Examined], n_shown: int, polygenes: Mapping[Lead, float]
) -> Iterator[tuple[Region, RegionArrays | None]]:
    """One chromosome's regions. Those with a rank past `n_shown` get only their rows in the tables."""
    ranks = list(by_rank)
    for first in range(0, len(ranks), _REGIONS_AT_ONCE):
        some = {
            rank: _Described(search, model, by_rank[rank], rank <= n_shown) for rank in ranks[first:][:_REGIONS_AT_ONCE]
        }
        model.prepare(tested for each in some.values() for tested in each.to_solve(search))
        exact = search.retested(model, [each.retested for each in some.values()])
        for rank, each in some.items():
            record = each.record(exact, model, rank, polygenes)
            yield each.shown(exact, record) if each.is_shown else (record, None)
