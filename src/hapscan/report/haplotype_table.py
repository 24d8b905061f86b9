"""A window's haplotypes, allele by allele, with what the follow-up models say of each."""

from hapscan.report.panels import Json, has_run


def _spelled(name: str, snps: list[Json]) -> list[str] | None:
    """The alleles behind a name such as hACG, or h010 where alleles are longer than a letter."""
    letters = name[1:]
    if not name.startswith("h") or len(letters) != len(snps):
        return None
    if all(letter in snp["alleles"] for letter, snp in zip(letters, snps, strict=True)):
        return list(letters)
    is_coded = set(letters) <= {"0", "1"}
    return [snp["alleles"][int(digit)] for digit, snp in zip(letters, snps, strict=True)] if is_coded else None


def _role(name: str, glm: Json | None) -> str:
    if glm is None or name not in glm["frequencies"]:
        return ""
    pooled = "pooled" + ", baseline" * ("pooled" in glm["baseline"])
    return "baseline" if name in glm["baseline"] else pooled if name in glm["pooled"] else "own term"


def haplotype_table(fits: dict[str, Json], most: int) -> Json | None:
    """The commonest haplotypes, from the first model that estimated their frequencies."""
    done = {model: fits[model] for model in ("glm", "fuse", "ecm") if has_run(fits.get(model))}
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
                "role": _role(name, done.get("glm")),
                "group": group.get(term),
                "pooled": term == "pooled",
            }
        )
    return {"snps": snps, "rows": rows, "total": len(source["frequencies"]), "glm": "glm" in done, "fuse": bool(fuse)}
