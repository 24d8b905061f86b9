"""A null model with further covariates, at the same polygenic variances and under any solver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.errors import PerfectFitError
from hapscan.stats.families.outcome import Outcome
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.stats.mixed.iterative.null_models import linear_null_given
from hapscan.stats.null import NullModel
from hapscan.stats.projection import within_groups
from hapscan.stats.rank import independent_covariates

# Of a binary trait's variance. Where further covariates leave less, too few samples are in doubt for a mixed model.
_LEAST_LEFT = 0.1


def design_with(design: Floats, columns: Sequence[Floats], groups: Ints | None) -> Floats:
    """With those of the columns that add something, beside any absorbed groups."""
    if not len(columns):
        return design
    design = within_groups(np.column_stack([design, *columns]), groups)
    return design[:, independent_covariates(design)]


@dataclass(frozen=True)
class NullFit:
    """A null model, with what it takes to fit it again."""

    null: NullModel
    outcome: Outcome
    design: Floats
    refit: Callable[[Floats], NullModel]  # the solver's, for a design with more columns at its end

    def is_nearly_determined(self, wider: NullModel) -> bool:
        """Whether a binary trait is, by the further covariates of a `wider` model."""
        if TRAIT_FAMILIES[wider.family].values != "two labels":
            return False
        left, before = (each.fitted @ (1 - each.fitted) for each in (wider, self.null))
        return bool(left < _LEAST_LEFT * before)

    def given(self, columns: Sequence[Floats]) -> NullModel:
        """With these as covariates too. They may be dependent. Raises FitError if that cannot be fitted."""
        wider = self._given(columns)
        return wider if wider is self.null else replace(wider, modifier=self.null.modifier)

    def _given(self, columns: Sequence[Floats]) -> NullModel:
        family = TRAIT_FAMILIES[self.outcome.family]
        if len(columns) and self.null.solved and family.is_linear:
            return linear_null_given(self.null, columns)
        design = design_with(self.design, columns, self.outcome.groups)
        if design.shape[1] == self.design.shape[1]:
            return self.null
        if family.values != "two labels":
            return self.refit(design)
        # A single gene can predict the trait perfectly, or nearly, and a mixed model would then not converge.
        try:
            unrelated = family.load().null_model(self.outcome, design)
        except PerfectFitError:
            return replace(self.null, residuals=np.zeros(len(design)), fitted=self.outcome.response, solved=None)
        return self.refit(design) if self.null.relatives and not self.is_nearly_determined(unrelated) else unrelated
