# `hapscan run` asks for these first. What a bundle leaves undone, even if it is killed, falls to the other rules.
rule bundle:
    input:
        RULES.bundle_inputs(),
    output:
        touch(paths.BUNDLE),
    log:
        paths.BUNDLE_LOG,
    threads: RULES.threads("bundle")
    resources:
        **RULES.resources("bundle"),
    shell:
        "{STEP} bundle {wildcards.bundle:q} 1>&2 2> {log:q} || true"
