"""Names for array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
# (SNPs, samples), coded as in hapscan.haplotypes.calls.
Calls = NDArray[np.int8]
