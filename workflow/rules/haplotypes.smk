def haplotype_need(wildcards):
    return resources.scan_haplotypes(PLAN, wildcards.batch, chunk_of(PLAN, wildcards.chunk)["n_snps"])


def phase_need(wildcards):
    return resources.phase(PLAN, phase_job_of(PLAN, wildcards.job)["n_snps"])


rule phase:
    input:
        store=lambda wildcards: store_parts(phase_job_of(PLAN, wildcards.job)["parts"]),
    output:
        phased=paths.PHASED,
    log:
        paths.LOGS["phase"],
    resources:
        **budget(phase_need),
    shell:
        "{STEP} phase {wildcards.job:q} 2> {log:q}"


# Where scan_chunk writes the haplotypes too, this rule is not used.
ruleorder: scan_chunk > scan_haplotypes


rule scan_haplotypes:
    input:
        store=lambda wildcards: store_parts(chunk_of(PLAN, wildcards.chunk)["parts"]),
        phased=lambda wildcards: phased(PLAN, chunk_of(PLAN, wildcards.chunk)["phase_jobs"]),
        null_models=lambda wildcards: [paths.NULL.format(null=null) for null in PLAN.batches[wildcards.batch]],
    output:
        scanned=paths.HAPLOTYPES_SCANNED,
    log:
        paths.LOGS["scan_haplotypes"],
    resources:
        **budget(haplotype_need),
    shell:
        "{STEP} scan_haplotypes {wildcards.batch:q} {wildcards.chunk:q} 2> {log:q}"
