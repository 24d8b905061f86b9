rule regions:
    input:
        RULES.inputs("regions"),
    output:
        RULES.outputs("regions"),
    log:
        RULES.log("regions"),
    threads: RULES.threads("regions")
    resources:
        **RULES.resources("regions"),
    params:
        key=RULES.key("regions"),
    shell:
        "{STEP} regions {wildcards.trait:q} {params.key} 2> {log:q}"


rule region_table:
    input:
        RULES.inputs("region_table"),
    output:
        RULES.outputs("region_table"),
    log:
        RULES.log("region_table"),
    resources:
        **RULES.resources("region_table"),
    params:
        key=RULES.key("region_table"),
    shell:
        "{STEP} region_table {wildcards.trait:q} {params.key} 2> {log:q}"


rule candidates:
    input:
        RULES.inputs("candidates"),
    output:
        RULES.outputs("candidates"),
    log:
        RULES.log("candidates"),
    resources:
        **RULES.resources("candidates"),
    params:
        key=RULES.key("candidates"),
    shell:
        "{STEP} candidates {wildcards.trait:q} {params.key} 2> {log:q}"


rule followup:
    input:
        RULES.inputs("followup"),
    output:
        RULES.outputs("followup"),
    log:
        RULES.log("followup"),
    resources:
        **RULES.resources("followup"),
    params:
        key=RULES.key("followup"),
    shell:
        "{STEP} followup {wildcards.trait:q} {params.key} 2> {log:q}"


rule replication:
    input:
        RULES.inputs("replication"),
    output:
        RULES.outputs("replication"),
    log:
        RULES.log("replication"),
    threads: RULES.threads("replication")
    resources:
        **RULES.resources("replication"),
    params:
        key=RULES.key("replication"),
    shell:
        "{STEP} replication {wildcards.trait:q} {params.key} 2> {log:q}"
