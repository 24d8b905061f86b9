"""BGZF blocks, against Python's gzip and htslib."""

import gzip

import numpy as np
import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hapscan.errors import InputError
from hapscan.io import bgzf


def random_bytes(size, n_values, seed=0):
    return np.random.default_rng(seed).integers(n_values, size=size, dtype=np.uint8).tobytes()


@given(st.integers(0, 3 * bgzf.BLOCK), st.sampled_from([1, 10, 256]), st.integers(0, 100))
def test_htslib_and_gzip_read_what_is_written_even_if_it_cannot_be_compressed(tmp_path, size, n_values, seed):
    content, path = random_bytes(bgzf.BLOCK + size, n_values, seed), tmp_path / "table.gz"
    path.write_bytes(b"".join(bgzf.compressed(content)) + bgzf.END_MARKER)
    assert gzip.decompress(path.read_bytes()) == content
    with pysam.BGZFile(str(path), "rb") as file:
        assert file.read() == content


@given(st.integers(18, 20_000), st.integers(0, 7))
def test_one_wrong_bit_in_a_block_is_an_error(tmp_path, place, bit):
    content, path = random_bytes(2 * bgzf.BLOCK, 10), tmp_path / "study.vcf.gz"
    with pysam.BGZFile(str(path), "wb") as file:
        file.write(content)
    assert b"".join(block for _, block in bgzf.blocks(path, "bgzf")) == content
    damaged = bytearray(path.read_bytes())
    damaged[place] ^= 1 << bit
    path.write_bytes(damaged)
    with pytest.raises(InputError, match="damaged or truncated after byte 0"):
        list(bgzf.blocks(path, "bgzf"))
