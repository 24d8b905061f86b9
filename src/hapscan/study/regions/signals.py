"""Each independent signal's effect alone and beside the others, and the markers that tell its haplotype."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any
from weakref import ref

import numpy as np

from hapscan.arrays import Floats
from hapscan.errors import FitError
from hapscan.haplotypes.calls import MISSING
from hapscan.haplotypes.markers import choose_markers
from hapscan.io.results.lead_haplotypes import joined
from hapscan.io.results.region import Region
from hapscan.io.results.signals import SignalFacts, Signals
from hapscan.private import FEWEST_SHOWN
from hapscan.scan.model import Model, centred
from hapscan.scan.regions import normal_z
from hapscan.stats.effects import Effects
from hapscan.study.genotypes.panel import panel_of
from hapscan.study.genotypes.scanned import Genotypes, Haplotype
from hapscan.study.regions.description import lead_facts
from hapscan.study.regions.independence import Signal
from hapscan.study.regions.series.find import AnyRegion
from hapscan.study.regions.series.rescan import Series

AnySignal = Signal | Series
_MOST_MISSING = 0.05  # of a marker's calls, or that much more than the stretch's best has
_LEAST_NEW = 0.01  # of a column's variance, beside the stronger signals


def _markers(genotypes: Genotypes, haplotype: Haplotype) -> dict[str, Any]:
    panel = panel_of(genotypes, haplotype.rows, haplotype.alleles, genotypes.settings.haplotypes)
    places, alleles, _ = panel.consensus
    missing = genotypes.genome.counts(genotypes.snps[panel.rows])[:, MISSING] / len(genotypes.ranks)
    # Of equals, the haplotype's own SNPs are taken, as no crossover parts them from it.
    order = np.lexsort((missing[places], ~panel.is_own[places]))
    order = order[missing[places[order]] <= missing.min() + _MOST_MISSING]
    agrees = (panel.alleles[places[order]] == alleles[order, None]).astype(np.uint8)
    chosen, r2, reading = choose_markers(agrees, panel.carries, panel.weights, panel.is_own[places[order]])
    order = np.sort(order[chosen])
    rows = panel.rows[places[order]]
    letters = [snp.alleles[allele] for snp, allele in zip(genotypes.described(rows), alleles[order], strict=True)]
    return {
        "markers": joined(genotypes.names(rows)),
        "marker_alleles": joined(letters),
        "marker_r2": r2 or None,
        "marker_reading": reading if r2 else None,
    }


def _of_series(series: Series, region: Region) -> dict[str, Any]:
    """No few SNPs tell so many haplotypes, so it has no markers."""
    assert region.series is not None
    facts = region.series.model_dump(include=set(SignalFacts.model_fields))
    facts |= {"alleles": series.haplotype.alleles.tolist(), "members": [each.alleles for each in region.series.members]}
    return facts | dict.fromkeys(("markers", "marker_alleles", "marker_r2", "marker_reading")) | {"is_haplotype": True}


def _distinct(signals: Iterable[AnySignal]) -> list[AnySignal]:
    """Those that can have a joint effect: each has enough carriers, and adds something to the stronger ones."""
    kept, basis = list[AnySignal](), list[Floats]()
    for signal in sorted(signals, key=lambda signal: -signal.mlog10p):
        left = column = centred(signal.haplotype.column[None])[0]
        for earlier in basis:
            left = left - (earlier @ left) * earlier
        if (
            np.count_nonzero(signal.haplotype.column > 0.5) >= FEWEST_SHOWN
            and left @ left > _LEAST_NEW * column @ column
        ):
            kept.append(signal)
            basis.append(left / np.linalg.norm(left))
    return kept


def _joint_chi_square(model: Model, signals: list[AnySignal], effects: Effects) -> float:
    """The strongest has its score test, as a Wald test collapses at a huge odds ratio. The others add to that."""
    first = int(np.argmax([signal.mlog10p for signal in signals]))
    rest = np.arange(len(signals)) != first
    beta, covariance = effects.beta[rest], effects.covariance[np.ix_(rest, rest)]
    alone = normal_z(np.nan_to_num(model.mlog10p(signals[first].haplotype.column))) ** 2
    return alone + float(beta @ np.linalg.solve(covariance, beta))


class JointFit:
    """Of all a trait's signals. Each takes its effects from its own chromosome's model, as in the scan."""

    def __init__(self, genotypes: Genotypes, regions: Iterable[AnyRegion]) -> None:
        self._genotypes, self._fitted = genotypes, _distinct(signal for each in regions for signal in each.signals)
        self._rows: list[SignalFacts] = []
        # Chromosomes may share a model. If not, it may hold an n by n matrix, which must not be kept.
        self._latest: tuple[ref[Model], list[AnySignal], Effects | None] | None = None
        self._chi_square, self._genetic, self._trait_variance = 0.0, np.zeros(len(genotypes.ranks)), 0.0

    def _effects(self, model: Model, own: list[AnySignal]) -> Effects | None:
        # Where each column costs a solve, the other chromosomes' signals are left to the kinship matrix.
        for signals in [self._fitted, own] if model.screens_exactly else [own]:
            if not self._latest or self._latest[:2] != (ref(model), signals):
                self._latest = ref(model), signals, None
                with suppress(FitError):
                    self._latest = ref(model), signals, model.fit(np.array([each.haplotype.column for each in signals]))
            if effects := self._latest[2]:
                places = [signals.index(signal) for signal in own]
                return Effects(effects.beta[places], effects.covariance[np.ix_(places, places)])
        return None

    def add(self, model: Model, regions: list[tuple[AnyRegion, Region]]) -> None:
        """One chromosome's."""
        own = [signal for each, _ in regions for signal in each.signals if signal in self._fitted]
        joint: dict[AnySignal, tuple[float, float]] = {}
        if own and (effects := self._effects(model, own)):
            joint = dict(zip(own, zip(effects.beta, effects.standard_error, strict=True), strict=True))
            self._chi_square += _joint_chi_square(model, own, effects)
            self._genetic += effects.beta @ np.array([signal.haplotype.column for signal in own])
            self._trait_variance = model.trait_variance if model.family.is_linear else 0.0
        for examined, region in regions:
            signals: Sequence[AnySignal] = examined.signals
            for number, signal in enumerate(signals, 1):
                haplotype, (beta, error) = signal.haplotype, joint.get(signal, (None, None))
                if isinstance(signal, Series):
                    cause, own_facts = region.cause, _of_series(signal, region)
                    # As for its effect alone.
                    error = beta and abs(beta) / normal_z(signal.mlog10p)
                else:
                    alone = region.lead_haplotype if number == 1 else lead_facts(self._genotypes, model, haplotype)
                    cause, own_facts = signal.cause, alone.model_dump(include=set(SignalFacts.model_fields))
                    own_facts |= _markers(self._genotypes, haplotype) | {"is_haplotype": signal.lead.is_haplotype}
                facts = SignalFacts(
                    signal=region.name if number == 1 else f"{region.name}.{number}",
                    region=region.name,
                    chrom=region.chrom,
                    cause_start=cause.start if cause else None,
                    cause_end=cause.end if cause else None,
                    effect=haplotype.form,
                    beta_joint=beta,
                    standard_error_joint=error,
                    rows=haplotype.rows.tolist(),
                    mean=haplotype.column.mean(),
                    variance=haplotype.column.var(),
                    **own_facts,
                )
                self._rows.append(facts)

    def signals(self) -> Signals:
        """Their share of the variance is measured as a lead's is."""
        together = self._chi_square / len(self._genetic)
        if self._trait_variance:
            together = self._genetic.var() / self._trait_variance
        return Signals(rows=sorted(self._rows, key=lambda row: row.rows), variance_explained=min(together, 1.0) or None)
