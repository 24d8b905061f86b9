"""The labels of an interaction's column."""

import pandas as pd
import pytest

from hapscan.errors import InputError
from hapscan.io.phenotypes.exposures import exposure_of, levels_to_compare


def blocks(*labels):
    return pd.DataFrame({"block": pd.Categorical(labels * 10)})


def test_categories_that_are_the_same_number_stay_apart():
    table = blocks("1.1", "1.10", "1.2")
    assert list(levels_to_compare("block", table, are_codes=False)) == ["1.1", "1.10", "1.2"]
    for label in ("1.1", "1.10"):
        assert exposure_of(f"block={label}", table).values.tolist() == (table.block == label).tolist()
    assert exposure_of("block", blocks("1.1", "1.10")).levels == {"1.1": 0, "1.10": 1}
    with pytest.raises(InputError, match="no complete record has"):
        exposure_of("block=1.3", table)


@pytest.mark.parametrize("labels", [("9", "10"), ("9.0", "10.0"), ("09", "10"), (9.0, 10.0)])
def test_numbers_are_in_numerical_order_however_they_are_spelled(labels):
    exposure = exposure_of("block", blocks(*labels))
    assert (exposure.contrast, exposure.values[:2].tolist()) == ("block 10 less 9", [0, 1])
    assert exposure_of("block=9", blocks(*labels)).values[:2].tolist() == [1, 0]
