BLOCKS_FOUND = [file for file in RULES.outputs("blocks") if file != paths.BLOCKS]


# Which traits get a mixed model decides the jobs after it.
checkpoint survey:
    input:
        RULES.inputs("survey"),
    output:
        RULES.outputs("survey"),
    log:
        RULES.log("survey"),
    resources:
        **RULES.resources("survey"),
    shell:
        "{STEP} survey 2> {log:q}"


rule pack_markers:
    input:
        RULES.inputs("pack_markers"),
    output:
        RULES.outputs("pack_markers"),
    log:
        RULES.log("pack_markers"),
    threads: RULES.threads("pack_markers")
    resources:
        **RULES.resources("pack_markers"),
    shell:
        "{STEP} pack_markers {wildcards.markers:q} 2> {log:q}"


rule null_model:
    input:
        RULES.inputs("null_model"),
    output:
        RULES.outputs("null_model"),
    log:
        RULES.log("null_model"),
    threads: RULES.threads("null_model")
    resources:
        **RULES.resources("null_model"),
    shell:
        "{STEP} null_model {wildcards.null:q} 2> {log:q}"


rule blocks:
    input:
        RULES.inputs("blocks"),
    output:
        RULES.outputs("blocks"),
    log:
        RULES.log("blocks"),
    resources:
        **RULES.resources("blocks"),
    shell:
        "{STEP} blocks 2> {log:q}"


rule scan_chunk:
    input:
        RULES.inputs("scan_chunk"),
        # The blocks' digest is in the batch's name, so finding the same blocks again outdates no scan.
        [ancient(file) for file in BLOCKS_FOUND],
    output:
        RULES.outputs("scan_chunk"),
    log:
        RULES.log("scan_chunk"),
    threads: RULES.threads("scan_chunk")
    resources:
        **RULES.resources("scan_chunk"),
    shell:
        "{STEP} scan_chunk {wildcards.batch:q} {wildcards.chunk:q} 2> {log:q}"


rule tables:
    input:
        RULES.inputs_after_chunks("tables"),
    output:
        RULES.outputs("tables"),
    log:
        RULES.log("tables"),
    resources:
        **RULES.resources("tables"),
    params:
        key=RULES.key("tables"),
    shell:
        "{STEP} tables {wildcards.trait:q} {params.key} 2> {log:q}"
