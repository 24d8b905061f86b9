"""The first records of a VCF or BCF, decoded as a run would decode them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hapscan.haplotypes.calls import MISSING, REF_ALT
from hapscan.io.genotypes.decoded import by_allele
from hapscan.io.genotypes.opening import Glimpse
from hapscan.io.genotypes.variants import Site
from hapscan.io.genotypes.vcf_dosages import DosageScale
from hapscan.io.genotypes.vcf_parsed import decode_record, parsed_bcf, parsed_lines, site_of
from hapscan.io.genotypes.vcf_records import Header, batches, records, require_all_columns, split_lines

_BATCH_BYTES = 1 << 18


def _sites_and_records(header: Header) -> Iterator[tuple[Site, Any]]:
    if header.is_bcf:
        for batch in batches(header, records(header), _BATCH_BYTES):
            yield from ((site_of(record), record) for record in parsed_bcf(header, batch))
        return
    for lines in batches(header, split_lines(header, records(header)), _BATCH_BYTES):
        parsed = parsed_lines(header, [line for line in lines if not line.site.skip_reason()])
        for site, _, columns in lines:
            require_all_columns(header, site, columns)
            yield site, None if site.skip_reason() else next(parsed)


def glimpses(header: Header) -> Iterator[Glimpse]:
    scale = DosageScale(len(header.samples))
    for whole, record in _sites_and_records(header):
        for site, decoded in by_allele(whole, whole.skip_reason() or decode_record(header, whole, record, scale)):
            if decoded == "polyploid":
                yield Glimpse(site, "polyploid", None, np.flatnonzero((record.genotype.array()[:, 2:-1] >= 0).any(1)))
            elif isinstance(decoded, str):
                yield Glimpse(site, decoded)
            elif decoded.dosages is None and (decoded.calls == MISSING).all():
                yield Glimpse(site, "no_calls")
            else:
                # The first heterozygote of a phase set is 0|1 by custom, and short sets have little else.
                claims_phase = decoded.phase_sets is None and decoded.calls.max() >= REF_ALT
                yield Glimpse(site, phased_calls=decoded.calls if claims_phase else None)
