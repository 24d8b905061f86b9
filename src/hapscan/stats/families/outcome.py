"""A trait's values as the fits take them, and what the module of each family provides."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from hapscan.arrays import Floats, Ints


@dataclass(frozen=True)
class Outcome:
    family: str
    response: "Floats"  # a measurement, 0 or 1, a count, a time, or a level's place in `labels`
    offset: "Floats"
    events: "Floats | None" = None  # 1 where a time is that of the event, and 0 where it is censored
    labels: tuple[str, ...] = ()  # of the response's values 0, 1, ..., or of the events'
    # In proportion to 1 / each residual variance. Outside `gaussian`, a factor of the weights in a mixed model alone.
    precisions: "Floats | None" = None
    groups: "Ints | None" = None  # of a quantitative trait's absorbed covariate, numbered from 0 with no gap


@dataclass(frozen=True)
class Description:
    """What the user is told of a trait's null model, in whole sentences."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    regression: str | None = None  # replaces the table's wording


class FamilyModule(Protocol):
    """Each `design` has full rank and starts with the intercept."""

    def fault(self, family: str, response: "Floats") -> str | None:
        """What every value must be, if some value is not."""

    def summary(self, outcome: Outcome) -> Description:
        """What can be said without a fit. Raises FitError if the values cannot be analysed."""

    def describe(self, outcome: Outcome, design: "Floats", related: bool) -> Description:
        """What the fit adds to the summary. Raises FitError if there is no fit."""

    def null_model(self, outcome: Outcome, design: "Floats") -> Any:
        """The NullModel of unrelated samples."""

    def mixed_form(self, outcome: Outcome, design: "Floats") -> tuple["Floats", Any]:
        """The response and distribution for stats/mixed/."""

    def likelihood(self, outcome: Outcome, columns: "Floats") -> Any:
        """The Concave that `regression` maximises."""

    def regression(self, outcome: Outcome, columns: "Floats") -> Any:
        """The Regression on `columns`, which hold no intercept. Only where the family is not a GLM's."""
