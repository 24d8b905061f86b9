rule phase:
    input:
        RULES.inputs("phase"),
    output:
        RULES.outputs("phase"),
    log:
        RULES.log("phase"),
    resources:
        **RULES.resources("phase"),
    shell:
        "{STEP} phase {wildcards.job:q} 2> {log:q}"


# Among relatives, scan_chunk does this work too.
rule scan_haplotypes:
    input:
        RULES.inputs("scan_haplotypes"),
    output:
        RULES.outputs("scan_haplotypes"),
    log:
        RULES.log("scan_haplotypes"),
    resources:
        **RULES.resources("scan_haplotypes"),
    shell:
        "{STEP} scan_haplotypes {wildcards.batch:q} {wildcards.chunk:q} 2> {log:q}"
