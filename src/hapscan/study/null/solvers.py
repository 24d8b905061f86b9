"""The ways in which a trait's null model allows for the rest of the genome, and is fitted on each chromosome."""

from pathlib import Path

import numpy as np

from hapscan.arrays import Floats
from hapscan.errors import InputError
from hapscan.io.chromosomes import chromosome_key
from hapscan.io.samples import Samples
from hapscan.io.side_files.kinship import KEPT_MODELS_MB
from hapscan.stats.families.outcome import Outcome
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.stats.mixed.dense_fit import DenseLikelihood, fit_mixed_null
from hapscan.stats.mixed.interacting import load_in_place
from hapscan.stats.mixed.iterative import sizes
from hapscan.stats.mixed.iterative.fit import IterativeLikelihood
from hapscan.stats.mixed.iterative.kinship import MarkerKinship
from hapscan.stats.mixed.iterative.null_models import ChromosomeFit, chromosome_null, conditional_null, solving
from hapscan.stats.mixed.polygenic import Likelihood, Polygenic
from hapscan.stats.null import NullModel, with_covariates
from hapscan.stats.structure import add_products
from hapscan.study.genotypes.markers import standardised_blocks
from hapscan.study.genotypes.store import Store
from hapscan.study.genotypes.variant_qc import open_genome
from hapscan.study.null import stored
from hapscan.study.null.marker_store import MarkerStore


def dense_likelihood(outcome: Outcome, design: Floats, kinship: Floats) -> DenseLikelihood:
    response, distribution = TRAIT_FAMILIES[outcome.family].load().mixed_form(outcome, design)
    return DenseLikelihood(response, design, distribution, kinship, outcome.groups)


def iterative_likelihood(outcome: Outcome, design: Floats, kinship: MarkerKinship) -> IterativeLikelihood:
    response, distribution = TRAIT_FAMILIES[outcome.family].load().mixed_form(outcome, design)
    return IterativeLikelihood(response, design, distribution, kinship, outcome.groups)


def likelihood(outcome: Outcome, design: Floats, kinship: Floats | MarkerKinship) -> Likelihood:
    if isinstance(kinship, MarkerKinship):
        return iterative_likelihood(outcome, design, kinship)
    return dense_likelihood(outcome, design, kinship)


class Solver:
    """For unrelated samples. The others override what they do differently."""

    def left_out(self, chromosome: str | None) -> int | None:
        """Chromosomes with the same answer have the same null model. None leaves nothing out."""
        return None

    def prediction(self, chromosome: str | None) -> Floats | None:
        """A covariate that stands for the other chromosomes."""
        return None

    def fit(self, outcome: Outcome, design: Floats, chromosome: str | None) -> NullModel:
        return TRAIT_FAMILIES[outcome.family].load().null_model(outcome, design)

    def refit(self, outcome: Outcome, design: Floats, chromosome: str | None, narrower: NullModel) -> NullModel:
        """`design` is that of the `narrower` model, and then more covariates."""
        if narrower.relatives and TRAIT_FAMILIES[outcome.family].is_linear:
            return with_covariates(narrower, design, design[:, narrower.basis.shape[1] :])
        return self.fit(outcome, design, chromosome)

    def n_kept(self, n_samples: int) -> int:
        """How many chromosomes' null models a job may hold at once."""
        return max(int(1e6 * KEPT_MODELS_MB / (8 * n_samples**2)), 1)


class RegenieSolver(Solver):
    def __init__(self, source: str | None, store: Store, folder: Path, predicted: list[str], samples: Samples) -> None:
        self._source, self._folder, self._predicted = source, folder, predicted
        self._genome = open_genome(store, samples)

    def left_out(self, chromosome: str | None) -> int:
        assert chromosome is not None, "REGENIE has no prediction from the whole genome."
        key = chromosome_key(chromosome)
        if key not in self._predicted and not self._genome.is_autosome(chromosome):
            key = "X"  # REGENIE's last row.
        if key not in self._predicted:
            raise InputError(
                f"{self._source}: has no predictions for chromosome {chromosome}. Leave it out with `scan.chromosomes`."
            )
        return self._predicted.index(key)

    def prediction(self, chromosome: str | None) -> Floats:
        return np.array(np.load(self._folder / stored.PREDICTIONS, mmap_mode="r")[self.left_out(chromosome)])


class _MixedSolver(Solver):
    def __init__(self, folder: Path, facts: stored.MixedFacts) -> None:
        self._folder, self._groups = folder, facts.groups
        with np.load(folder / stored.POLYGENIC) as arrays:
            self.polygenic = Polygenic(heritability=facts.heritability, **arrays)
        self._loadings = np.load(path) if (path := folder / stored.LOADINGS).exists() else None

    def left_out(self, chromosome: str | None) -> int | None:
        return None if chromosome is None else self._groups.get(chromosome_key(chromosome))


class DenseSolver(_MixedSolver):
    """A mixed model on the n by n kinship matrix."""

    def __init__(self, store: Store, folder: Path, facts: stored.MixedFacts, samples: Samples) -> None:
        super().__init__(folder, facts)
        self._store, self._samples = store, samples

    def _kinship(self, left_out: int | None) -> Floats:
        matrix = np.load(self._folder / stored.KINSHIP)
        if left_out is not None:
            markers = np.load(self._folder / stored.MARKERS)
            own, genome = markers[markers["group"] == left_out], open_genome(self._store, self._samples)
            add_products(matrix, standardised_blocks(genome, own, len(matrix)), -1 / len(markers))
            matrix *= len(markers) / (len(markers) - len(own))
        return matrix if self._loadings is None else load_in_place(matrix, self._loadings)

    def fit(self, outcome: Outcome, design: Floats, chromosome: str | None) -> NullModel:
        kinship = self._kinship(self.left_out(chromosome))
        return fit_mixed_null(dense_likelihood(outcome, design, kinship), self.polygenic)


class IterativeSolver(_MixedSolver):
    """A mixed model on the packed markers. The null model step has made each chromosome's solves."""

    def __init__(self, markers: Path, folder: Path, facts: stored.MixedFacts, samples: Samples) -> None:
        super().__init__(folder, facts)
        self._store = MarkerStore(markers, samples)

    def _fit_without(self, group: int | None) -> ChromosomeFit:
        with np.load(self._folder / stored.CHROMOSOME_FIT.format(group=group)) as arrays:
            return ChromosomeFit(**arrays)

    def _variance_ratio(self, fit: ChromosomeFit) -> float:
        """A sex chromosome has no markers to check the sketch by, and takes the autosomes' ratio."""
        ratios = fit.variance_ratios
        if not len(ratios):
            ratios = np.concatenate([self._fit_without(group).variance_ratios for group in set(self._groups.values())])
        return float(ratios.mean()) if len(ratios) else 1.0

    def fit(self, outcome: Outcome, design: Floats, chromosome: str | None) -> NullModel:
        kinship = self._store.kinship(group := self.left_out(chromosome), self._loadings)
        model, fit = iterative_likelihood(outcome, design, kinship), self._fit_without(group)
        return chromosome_null(model, self.polygenic.ratios, fit, self._variance_ratio(fit))

    def refit(self, outcome: Outcome, design: Floats, chromosome: str | None, narrower: NullModel) -> NullModel:
        model = iterative_likelihood(outcome, design, solving(narrower).span.solved.kinship)
        return conditional_null(model, self._fit_without(self.left_out(chromosome)).predictor, narrower)

    def n_kept(self, n_samples: int) -> int:
        return max(sizes.KEPT_BYTES // (sizes.model_bytes(n_samples) * (1 if self._loadings is None else 2)), 1)
