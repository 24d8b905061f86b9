"""A window's haplotypes, allele by allele, with the fused group of each."""

from hapscan.models.table import FOLLOW_UPS
from hapscan.report.panels import Json, has_run


def _spelled(name: str, snps: list[Json]) -> list[str] | None:
    """The alleles behind a name such as hACG, or hA_CT_G with an indel. None for the name of a pair."""
    has_indel = any(len(allele) > 1 for snp in snps for allele in snp["alleles"])
    alleles = name[1:].split("_") if has_indel else list(name[1:])
    fits = len(alleles) == len(snps) and all(a in snp["alleles"] for a, snp in zip(alleles, snps, strict=True))
    return alleles if fits else None


def haplotype_table(fits: dict[str, Json], most: int) -> Json | None:
    """The commonest haplotypes, from the first model that estimated their frequencies."""
    done = {model: fits[model] for model in FOLLOW_UPS if has_run(fits.get(model)) and "frequencies" in fits[model]}
    if not done:
        return None
    source, fuse = next(iter(done.values())), done.get("fuse")
    snps, rows = source["snps"], []
    group = {name: k for k, members in enumerate(fuse["groups"], 1) for name in members} if fuse else {}
    for name, row in sorted(source["frequencies"].items(), key=lambda item: -item[1]["estimate"])[:most]:
        if (alleles := row.get("alleles") or _spelled(name, snps)) is None:
            return None
        term = fuse["frequencies"].get(name, {}).get("term") if fuse else None
        rows.append(
            {
                "name": name,
                "alternate": "".join(str(int(a != snp["alleles"][0])) for a, snp in zip(alleles, snps, strict=True)),
                "frequency": round(row["estimate"], 5),
                "group": group.get(term),
                "pooled": term == "pooled",
            }
        )
    return {"snps": snps, "rows": rows, "total": source["n_haplotypes"], "fuse": bool(fuse)} if rows else None
