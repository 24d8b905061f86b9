def null_need(wildcards):
    return resources.null(PLAN, wildcards.null)


def scan_need(wildcards):
    return resources.scan(PLAN, wildcards.batch, chunk_of(PLAN, wildcards.chunk)["n_snps"])


def phased_for_scan(wildcards):
    jobs = chunk_of(PLAN, wildcards.chunk)["phase_jobs"]
    return phased(PLAN, jobs) if PLAN.config.scans_in_one_job else []


def chunks_of_trait(wildcards):
    checkpoints.plan_chunks.get(key=PLAN.keys["chunk_plan"])
    return scanned_chunks(PLAN, wildcards.trait)


rule null_model:
    input:
        lambda wildcards: null_inputs(PLAN, wildcards.null),
    output:
        null_model=paths.NULL,
    log:
        paths.LOGS["null_model"],
    threads: lambda wildcards: null_need(wildcards).threads
    resources:
        **budget(null_need),
    shell:
        "{STEP} null_model {wildcards.null:q} 2> {log:q}"


rule blocks:
    input:
        store=store_parts(PLAN.parts),
    output:
        block_files(PLAN),
    log:
        paths.LOGS["blocks"],
    resources:
        **budget(lambda wildcards: resources.blocks(PLAN)),
    shell:
        "{STEP} blocks 2> {log:q}"


rule scan_chunk:
    input:
        blocks=block_files(PLAN),
        store=lambda wildcards: store_parts(chunk_of(PLAN, wildcards.chunk)["parts"]),
        null_models=lambda wildcards: [paths.NULL.format(null=null) for null in PLAN.batches[wildcards.batch]],
        phased=phased_for_scan,
    output:
        scan_chunk_outputs(PLAN),
    log:
        paths.LOGS["scan_chunk"],
    threads: lambda wildcards: scan_need(wildcards).threads
    resources:
        **budget(scan_need),
    shell:
        "{STEP} scan_chunk {wildcards.batch:q} {wildcards.chunk:q} 2> {log:q}"


rule tables:
    input:
        marker=marker("tables"),
        chunks=chunks_of_trait,
    output:
        PLAN.outputs("tables"),
        stamp=paths.stamp("tables"),
    log:
        paths.LOGS["tables"],
    resources:
        **budget(lambda wildcards: resources.tables(PLAN)),
    params:
        key=key("tables"),
    shell:
        "{STEP} tables {wildcards.trait:q} {params.key} 2> {log:q}"
