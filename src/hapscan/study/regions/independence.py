"""Which regions hold a signal of their own, and which only echo a stronger one through LD.

Going down a chromosome's regions by strength, each region's significant windows and haplotypes are tested again, with
the signals found so far as covariates. The best that stays significant is a signal, and the search goes on given it.
A region's further signals may echo a weaker region that comes later, so at the end each is tested given all the others.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain

import numpy as np

from hapscan.arrays import Calls, Floats, Ints
from hapscan.io.results.region import Cause, Doubt, EffectForm, Form
from hapscan.scan.every_haplotype.profile import Target, coded
from hapscan.scan.every_haplotype.signals import best_of_stretches
from hapscan.scan.every_haplotype.tree import Limits
from hapscan.scan.model import Model
from hapscan.scan.regions import Candidate, normal_z
from hapscan.study.genotypes.cause_interval import Profiler, interval_of, rows_around
from hapscan.study.genotypes.scanned import Genotypes, Haplotype
from hapscan.study.regions.doubts.miscalls import suspect_in
from hapscan.study.regions.effect_form import CODINGS, SAME_R2, judged_form, r_squared
from hapscan.study.regions.search import Lead, Search, most_associated

MOST_SIGNALS = 5  # in one region
_MOST_TRIED = 60  # of a region's windows, and of its haplotypes
_MOST_COVARIATES = 200
_SAMPLES_PER_COVARIATE = 5


@dataclass(frozen=True, eq=False)
class Signal:
    lead: Lead
    mlog10p: float  # given the signals before it
    start: int
    end: int
    columns: Floats  # (columns, samples): the covariates that stand for it
    form: EffectForm
    haplotype: Haplotype  # the lead itself, or its window's strongest
    cause: Cause | None


@dataclass(frozen=True, eq=False)
class Examined:
    """A region while it is looked into."""

    place: Candidate
    doubts: Sequence[Doubt] = ()
    suspects: Sequence[int] = ()  # rows of SNPs whose calls disagree with the haplotypes around them
    signals: Sequence[Signal] = ()  # none if it is explained or doubted, or was not examined
    explained_by: Candidate | None = None

    def lead(self, search: Search) -> Lead:
        """The scan's best test here may only echo a stronger region, and then another has taken over."""
        return self.signals[0].lead if self.signals else search.lead_of(self.place)


def _located(genotypes: Genotypes, model: Model, lead: Haplotype, form: Form, without: Collection[int]) -> Cause | None:
    """The interval for a signal's cause. None where the genotypes were not phased."""
    settings, chromosome = genotypes.settings, genotypes.chromosome_of(lead.rows[0])
    if not settings.haplotypes:
        return None
    has_say = genotypes.diploids(chromosome) if form == "recessive" else True
    model = model.along(lead.column)
    weights, residuals = model.by_sample
    target = Target(weights * has_say, residuals, lead.copies, CODINGS[form])

    def chi_squares(copies: Calls) -> Floats:
        return np.square([normal_z(value) for value in np.nan_to_num(model.screen(coded(copies, target)))])

    rows = np.setdiff1d(rows_around(lead.rows, genotypes.chromosome_rows(chromosome)), list(without))
    profiler = Profiler(target, Limits(settings.min_copies, settings.max_haplotype_snps), chi_squares)
    return interval_of(profiler.profile(genotypes.phased(rows), rows, lead.rows), genotypes.snps["position"][rows])


class _Rivals:
    """The tests that can carry a signal in one region. `model` is the scan's."""

    def __init__(self, search: Search, model: Model, region: Candidate) -> None:
        self.search, self.model, self.region, self.best_snp = search, model, region, search.best_snp(region)
        self.windows, centred = search.significant_windows(region, _MOST_TRIED), search.haplotypes_in(region)
        significant = centred[search.haplotype_mlog10p[centred] >= search.threshold_of(is_haplotype=True)]
        self.haplotypes = best_of_stretches(significant, search.standings(), _MOST_TRIED)
        if region.haplotype is not None and search.margins(region)[1] >= 0:
            self.haplotypes = np.union1d(self.haplotypes, [region.haplotype])
        self.set_aside: list[int] = []
        # Not a cached method: that would refer to this object, and keep its chromosome's model alive.
        self._column = cache(lambda place: search.haplotypes_of(Lead(True, place))[0].column.astype(np.float32))

    def leave_out(self, snp: int) -> bool:
        """The tests that span a suspect SNP, unless it is significant itself, and so may well be the cause."""
        if self.search.is_significant_snp(snp):
            return False

        def without_it(places: Ints, rows: np.ndarray) -> Ints:
            first = rows["first"][places]
            return places[(snp < first) | (snp >= first + rows["n_snps"][places])]

        self.windows = without_it(self.windows, self.search.scan.windows)
        self.haplotypes = without_it(self.haplotypes, self.search.scan.haplotypes)
        self.set_aside.append(snp)
        return True

    def columns_of(self, haplotypes: list[Haplotype]) -> Floats:
        """The (columns, samples) that stand for a lead with these haplotypes."""
        columns = np.array(
            [each.column for each in haplotypes if each.form != "additive"] + [each.copies for each in haplotypes]
        )
        # Where a typed SNP is the cause, chance may favour a haplotype that tags it imperfectly.
        counts = self.search.genotypes.counts([self.best_snp])
        return np.vstack([columns, counts]) if r_squared(counts[0], columns) >= SAME_R2 else columns

    def signal(self, lead: Lead, mlog10p: float, given: Model) -> Signal:
        """`given` has the stronger signals as covariates."""
        genotypes, row, haplotypes = self.search.genotypes, self.search.row_of(lead), self.search.haplotypes_of(lead)
        strongest = most_associated(self.model, haplotypes)[0]
        form, further = judged_form(genotypes, self.model, haplotypes, strongest, self.best_snp)
        columns = np.vstack([self.columns_of(haplotypes), *further])
        cause = _located(genotypes, given, strongest, form.form, self.set_aside)
        return Signal(lead, mlog10p, int(row["start"]), int(row["end"]), columns, form, strongest, cause)

    def lead(self) -> tuple[Lead, float]:
        """With its -log10 p. As the scan found it, unless that hangs on a suspect SNP."""
        if self.set_aside and (best := self.best_under(self.model)):
            return best
        lead = self.search.lead_of(self.region)
        return lead, self.search.mlog10p_of(lead)

    def best_under(self, model: Model) -> tuple[Lead, float] | None:
        """That which is furthest past its threshold under this model, if any is, with its -log10 p."""
        search, tops = self.search, list[tuple[float, Lead, float]]()
        if len(self.windows):
            snps = [search.snps_of(Lead(False, place)) for place in self.windows]
            top, value = model.best_window(len(snps), lambda k: search.genotypes.window(snps[k]))
            tops.append((value - search.thresholds.windows, Lead(False, int(self.windows[top])), value))
        if len(self.haplotypes):
            mlog10p = np.nan_to_num(model.screen(np.array(list(map(self._column, self.haplotypes.tolist()))))).round(6)
            margins = mlog10p - search.threshold_of(is_haplotype=True)
            # Those that pass still do so with their handicap, and in the same order among their kind.
            less = np.maximum(margins - search.handicaps(self.haplotypes), 1e-3 * margins)
            top = int((margins := np.where(margins > 0, less, margins)).argmax())
            tops.append((margins[top], Lead(True, int(self.haplotypes[top])), float(mlog10p[top])))
        for _, lead, value in sorted(tops, reverse=True):
            threshold = search.threshold_of(lead.is_haplotype)
            if not model.screens_exactly and value >= search.near_miss * threshold:
                # If it passes, it becomes a covariate, and so may the region's best SNP.
                model.prepare(chain([tested := search.tested(lead)], search.genotypes.counts([self.best_snp])))
                value = round(model.mlog10p(tested), 6)
            if value >= threshold:
                return lead, value
        return None


def covariates_of(signals: Sequence[Signal], region: Candidate) -> list[Floats]:
    """Those of the nearest signals, as many as the samples can bear."""
    columns: list[Floats] = []
    for signal in sorted(signals, key=lambda signal: max(signal.start - region.end, region.start - signal.end)):
        most = min(_MOST_COVARIATES, signal.columns.shape[1] / _SAMPLES_PER_COVARIATE)
        if columns and len(columns) + len(signal.columns) > most:
            break
        columns.extend(signal.columns)
    return columns


def _signals_in(rivals: _Rivals, stronger: list[Signal]) -> list[Signal]:
    search, model = rivals.search, rivals.model
    signals = [] if stronger else [rivals.signal(*rivals.lead(), model)]
    while len(signals) < MOST_SIGNALS:
        if (given := model.given_if_possible(covariates_of(stronger + signals, rivals.region))) is None:
            # Nothing can be shown to explain the region, so it stands.
            return signals or [rivals.signal(*rivals.lead(), model)]
        found = rivals.best_under(given)
        if found is None or any(found[0] == signal.lead for signal in signals):
            break
        # The doubts were about the region's lead, and a further signal can be a miscall too.
        suspect = suspect_in(search, given, most_associated(given, search.haplotypes_of(found[0]))) if signals else None
        if suspect is None or not rivals.leave_out(suspect):
            signals.append(rivals.signal(*found, given))
    return signals


def _explainer(rivals: _Rivals, stronger: list[Examined]) -> Candidate:
    """The region whose signals account for most of this one's lead's fitted effect."""
    if len(stronger) == 1:
        return stronger[0].place
    columns = rivals.columns_of(rivals.search.haplotypes_of(rivals.lead()[0]))
    centred = columns - columns.mean(axis=1, keepdims=True)
    effect = np.linalg.lstsq(centred.T, rivals.model.along(columns[0]).by_sample[1])[0] @ centred
    shares = [r_squared(effect, np.vstack([signal.columns for signal in each.signals])) for each in stronger]
    return stronger[int(np.argmax(shares))].place


def _without_echoes(search: Search, model: Model, examined: list[Examined]) -> list[Examined]:
    signals = [signal for each in examined for signal in each.signals]
    for each in reversed(examined):
        for further in reversed(each.signals[1:]):
            others = [signal for signal in signals if signal is not further]
            given, lead = model.given_if_possible(covariates_of(others, each.place)), further.lead
            if given and not given.mlog10p(search.tested(lead)) >= search.threshold_of(lead.is_haplotype):
                signals = others
    return [replace(each, signals=[signal for signal in each.signals if signal in signals]) for each in examined]


def examine(search: Search, model: Model, regions: list[Examined]) -> list[Examined]:
    """With their signals. `regions` are one chromosome's that are significant, the strongest first."""
    examined: list[Examined] = []
    for region in regions:
        rivals, independent = _Rivals(search, model, region.place), [each for each in examined if each.signals]
        for suspect in region.suspects:
            rivals.leave_out(suspect)
        signals = _signals_in(rivals, [signal for each in independent for signal in each.signals])
        explained_by = None if signals else _explainer(rivals, independent)
        examined.append(Examined(region.place, (), rivals.set_aside, signals, explained_by))
    return _without_echoes(search, model, examined)
