rule check_parents:
    input:
        RULES.inputs("check_parents"),
    output:
        RULES.outputs("check_parents"),
    log:
        RULES.log("check_parents"),
    resources:
        **RULES.resources("check_parents"),
    shell:
        "{STEP} check_parents 2> {log:q}"


rule scan_deficits:
    input:
        RULES.inputs("scan_deficits"),
    output:
        RULES.outputs("scan_deficits"),
    log:
        RULES.log("scan_deficits"),
    resources:
        **RULES.resources("scan_deficits"),
    shell:
        "{STEP} scan_deficits {wildcards.chunk:q} 2> {log:q}"


rule missing_homozygotes:
    input:
        RULES.inputs_after_chunks("missing_homozygotes"),
    output:
        table=paths.MISSING_TABLE,
        folder=directory(paths.MISSING_FOLDER),
        stamp=paths.MISSING_STAMP,
    log:
        RULES.log("missing_homozygotes"),
    resources:
        **RULES.resources("missing_homozygotes"),
    shell:
        "{STEP} missing_homozygotes 2> {log:q}"
