"""A signature of a trait's samples, which shows whether two results rest on many of the same ones.

Each sample casts 512 random votes, and the signature keeps only which way each majority went (Charikar 2002). The votes
are keyed by the whole genotype file. So without that file nothing can be learnt of any sample, and cohorts that merely
number their samples alike are unrelated.
"""

import hashlib

import numpy as np

from hapscan.haplotypes.calls import HET
from hapscan.io.samples import Samples
from hapscan.study.genotypes import layout
from hapscan.study.genotypes.store import Store
from hapscan.study.genotypes.variant_qc import open_genome, segment_places
from hapscan.study.paths import digest

_KEYING_VARIANTS, _VOTES, _SAMPLES_AT_ONCE = 64, 512, 10_000
# Unrelated signatures differ in 256 votes, give or take 11. Cohorts that have a third in common differ in about 200.
_MOST_DIFFERING = 204


def _key(store: Store) -> bytes:
    everyone = store.samples_of(store.parts[0])
    snps = segment_places(layout.chromosomes(store)[0].segments[:1], store.parts)[:_KEYING_VARIANTS]
    counts = open_genome(store, everyone).counts(snps)
    return digest(counts[:, HET].tolist(), counts[:, [0, 2]].min(axis=1).tolist()).encode()


def signature(store: Store, samples: Samples) -> str:
    key, names, ayes = _key(store), samples.iids, np.zeros(_VOTES, int)
    for start in range(0, len(names), _SAMPLES_AT_ONCE):
        votes = b"".join(hashlib.blake2b(key + name.encode()).digest() for name in names[start:][:_SAMPLES_AT_ONCE])
        ayes += np.unpackbits(np.frombuffer(votes, np.uint8)).reshape(-1, _VOTES).sum(axis=0, dtype=int)
    # The letter keeps a spreadsheet from reading it as a number.
    return "c" + np.packbits(2 * ayes > len(names)).tobytes().hex()


def share_samples(one: str | None, other: str | None) -> bool:
    return bool(one and other and (int(one, 16) ^ int(other, 16)).bit_count() <= _MOST_DIFFERING)
