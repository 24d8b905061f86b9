"""A trait summarised in groups of samples. The report gets passed around, so no one sample's value may show."""

import math
from typing import Any

import numpy as np

from hapscan.arrays import Bools, Floats
from hapscan.private import FEWEST_SHOWN
from hapscan.report.text.words import Z95
from hapscan.stats.families.outcome import Outcome
from hapscan.stats.families.table import TRAIT_FAMILIES

Json = dict[str, Any]

_PERCENTILES = (10, 25, 50, 75, 90)
_TIME_STEPS = 40


def _rounded(values: Floats, spread: float) -> list[float]:
    """To between a hundredth and a thousandth of `spread`."""
    decimals = 2 - math.floor(math.log10(spread))
    return [round(float(value), decimals) for value in values]


def means_of_neighbours(ordered: Floats) -> Floats:
    """Of runs of five values or more. No value is in two runs, or their means' difference could give it away."""
    n_runs = len(ordered) // FEWEST_SHOWN
    edges = np.linspace(0, len(ordered), n_runs + 1).round().astype(int)
    return np.add.reduceat(ordered, edges[:-1]) / np.diff(edges)


def kaplan_meier(times: Floats, events: Floats, grid: Floats) -> Floats:
    """The share without the event at each time of the grid (Kaplan and Meier 1958)."""
    event_times, n_events = np.unique(times[events > 0], return_counts=True)
    at_risk = len(times) - np.sort(times).searchsorted(event_times)
    steps = np.concatenate([[1.0], np.cumprod(1 - n_events / at_risk)])
    return steps[event_times.searchsorted(grid, "right")]


class Boxes:
    def __init__(self, outcome: Outcome, name: str) -> None:
        self.values = outcome.response
        low, high = np.percentile(self.values, [_PERCENTILES[0], _PERCENTILES[-1]])
        self.spread = float(high - low or self.values.std())
        note = "Boxes span the quartiles, and whiskers the 10th to 90th percentiles. They are read off means of "
        note += f"{FEWEST_SHOWN} samples, so a small group's are too narrow."
        self.about: Json = {"plot": "boxes", "axis": name, "note": note}

    def of(self, members: Bools) -> list[float]:
        """A percentile may be one sample's value, so it is read off the means of neighbouring values."""
        ordered = np.sort(self.values[members])
        places = means_of_neighbours(np.linspace(0, 100, len(ordered)))
        return _rounded(np.interp(_PERCENTILES, places, means_of_neighbours(ordered)), self.spread)


class CaseShares:
    def __init__(self, outcome: Outcome, name: str) -> None:
        self.is_case = outcome.response > 0
        axis = f"Share of cases ({name} = {outcome.labels[1]})"
        self.about: Json = {"plot": "cases", "axis": axis, "note": "Lines are 95% intervals."}

    def of(self, members: Bools) -> list[float]:
        """The share, between the limits of Wilson (1927)."""
        n, share = int(members.sum()), float(self.is_case[members].mean())
        prior = Z95**2 / n
        middle = (share + prior / 2) / (1 + prior)
        reach = math.sqrt(prior * share * (1 - share) + prior**2 / 4) / (1 + prior)
        return [round(value, 4) + 0.0 for value in (middle - reach, share, middle + reach)]


class LevelShares:
    def __init__(self, outcome: Outcome, name: str) -> None:
        self.codes, self.levels = outcome.response.astype(int), list(outcome.labels)
        note = "Levels run from the lowest, at the left."
        self.about: Json = {"plot": "levels", "axis": f"Share at each level of {name}", "note": note}
        self.about["levels"] = self.levels

    def of(self, members: Bools) -> list[float]:
        return (np.bincount(self.codes[members], minlength=len(self.levels)) / members.sum()).round(4).tolist()


class Curves:
    def __init__(self, outcome: Outcome, name: str) -> None:
        assert outcome.events is not None
        self.times, self.events = outcome.response, outcome.events
        # An even grid keeps each sample's own time out of the curves.
        last = float(np.sort(self.times)[-FEWEST_SHOWN:][0] or self.times.max())
        self.grid = np.arange(_TIME_STEPS + 1) * float(f"{last / _TIME_STEPS:.2g}")
        note = f"Kaplan–Meier curves, at even steps of time, while at least {FEWEST_SHOWN} samples are at risk."
        self.about: Json = {"plot": "curves", "axis": name, "note": note}
        self.about["times"] = [float(f"{time:.6g}") for time in self.grid]

    def of(self, members: Bools) -> list[float]:
        times = self.times[members]
        grid = self.grid[self.grid <= np.sort(times)[-FEWEST_SHOWN]]
        return kaplan_meier(times, self.events[members], grid).round(3).tolist()


Summary = Boxes | CaseShares | LevelShares | Curves
_BY_VALUES: dict[str, type[Summary]] = {"numbers": Boxes, "two labels": CaseShares, "ordered levels": LevelShares}


def summary_for(outcome: Outcome, name: str) -> Summary:
    family = TRAIT_FAMILIES[outcome.family]
    return (Curves if "event" in family.needs else _BY_VALUES[family.values])(outcome, name)


def group(summary: Summary, label: str, members: Bools) -> Json:
    """Too small a group has a count and no values."""
    n = int(members.sum())
    return {"label": label, "n": n, "values": summary.of(members) if n >= FEWEST_SHOWN else []}


def by_copies(summary: Summary, copies: Floats) -> list[Json]:
    """A few homozygotes join the heterozygotes: left out, their values would follow from the study's totals."""
    whole = np.rint(copies)
    members = {"0 copies": whole == 0, "1 copy": whole == 1, "2 copies": whole == 2}
    few = [0 < np.count_nonzero(each) < FEWEST_SHOWN for each in members.values()]
    if few[1] or few[2]:
        members = {"0 copies": whole == 0, "1 or 2 copies": whole > 0}
    elif few[0]:
        members = {"0 or 1 copy": whole < 2, "2 copies": whole == 2}
    return [group(summary, label, each) for label, each in members.items() if each.any()]
