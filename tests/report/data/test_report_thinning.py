from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from hapscan.report.data.axis import genome_axis
from hapscan.report.data.distribution import qq_curve
from hapscan.report.data.thinning import (
    COLUMNS,
    cells_of,
    coarse_union,
    local_best,
    occupied,
    row_values,
    rows_below,
    thin,
)
from hapscan.report.text import words


@pytest.mark.parametrize(("n", "factor"), [(1, 1), (10, 1), (1001, 0.7), (20_000, 1), (5000, 21), (999, 200)])
def test_inflation_equals_scipys_on_the_full_data(n, factor):
    p = stats.chi2.sf(np.minimum(factor * np.random.default_rng(n).chisquare(1, n), 1300), 1)
    assert qq_curve(np.append(-np.log10(p), np.nan))["inflation"] == approx(
        np.median(stats.chi2.isf(p, 1)) / stats.chi2.median(1), rel=1e-5
    )


def test_qq_points_are_order_statistics_within_their_beta_band():
    values = np.append(np.random.default_rng(0).exponential(1 / np.log(10), 2000), [400, 12])
    curve, n = qq_curve(values), len(values)
    ranks = np.abs(-np.log10(np.arange(1, n + 1) / (n + 1))[:, None] - curve["expected"]).argmin(axis=0)[:100] + 1
    assert ranks[:40].tolist() == list(range(1, 41))
    assert curve["observed"][:100] == approx(np.sort(values)[::-1][ranks - 1], abs=1e-3)
    assert curve["observed"][-1] == approx(values.min(), abs=1e-3)
    low, high = stats.beta.interval(0.95, ranks, n + 1 - ranks)
    assert curve["upper"][:100] == approx(-np.log10(low), abs=1e-3)
    assert curve["lower"][:100] == approx(-np.log10(high), abs=1e-3)


heights = st.floats(0, 12) | st.floats(0, 5000) | st.sampled_from([0.0, 5.0, 10.0])


@given(
    st.lists(st.tuples(st.sampled_from([0, 1, 7, 500, COLUMNS - 1]), heights), max_size=200),
    heights,
    st.integers(1, 30),
)
def test_thinning_keeps_the_best_and_the_peaks_and_leaves_a_mark_for_the_rest(points, threshold, count):
    columns, values = np.array([c for c, _ in points], int), np.array([v for _, v in points], float)
    thinned = thin(columns, values, threshold, count)
    kept = thinned.kept.tolist()
    rest = sorted(set(range(len(points))) - set(kept))
    assert len(set(kept)) == len(kept) <= count + 5
    assert values[kept][:count].tolist() == sorted(values, reverse=True)[:count]
    assert thinned.cut == max(values[rest], default=None)
    for column in set(columns):
        if (top := values[columns == column].max()) >= threshold:
            assert (column, top) in [points[k] for k in thinned.kept[thinned.peak]]

    cell_rows, cell_columns = np.nonzero(cells_of([rows_below(occupied(columns, values), thinned.cut)]))
    near = np.abs(row_values(cell_rows)[:, None] - values) <= np.maximum(0.032, 0.0065 * values)
    near &= cell_columns[:, None] == columns
    assert near[:, rest].any(axis=0).all(), "a point vanished"
    assert near.any(axis=1).all(), "a mark stands for no point"


@given(st.integers(1, 500), st.integers(1, 60), st.integers(0, 99))
def test_a_thinned_locus_keeps_the_best_of_every_test(n, count, seed):
    series = np.random.default_rng(seed).exponential(size=(3, n))
    series[2] = np.nan
    kept = local_best(series, count)
    assert min(n, count) <= len(kept) <= count + 3
    assert series[:2, kept].max(axis=1).tolist() == series[:2].max(axis=1).tolist()


@pytest.mark.parametrize("n", [1, 22, 2000])
def test_chromosomes_lie_apart_in_order_with_labels_that_fit(n):
    first, last = np.full(n, 500), 500 + np.linspace(10**6, 10**5, n).astype(int)
    axis = genome_axis([f"scaffold_{k}" for k in range(n)], first, last)
    places = np.column_stack([first, last]) + np.array(axis["offsets"])[:, None]
    assert (np.diff([-1, *places.ravel(), axis["length"]]) > 0).all()
    assert 0 < sum(len(band["label"]) for band in axis["bands"]) < 130
    assert (axis["origin"] is None) == (n > 1)


@given(st.floats(0, 5000))
def test_a_printed_p_value_is_right_to_two_digits(mlog10p):
    assert float(-Decimal(words.p_value(mlog10p)).log10()) == approx(mlog10p, abs=0.022)


@given(st.lists(st.lists(st.tuples(st.integers(0, 959), st.floats(0, 9)), max_size=20), max_size=3))
def test_a_coarse_grid_holds_every_grids_cells_and_their_partners_only(tracks):
    grids, expected = [], set()
    for points in filter(None, tracks):
        columns, values = map(np.array, zip(*points, strict=True))
        grids.append(occupied(columns, values))
        expected |= {(int(16 * value) // 2 * 2 + k, column) for column, value in points for k in (0, 1)}
    assert set(map(tuple, np.argwhere(cells_of([coarse_union(grids)])))) == expected
