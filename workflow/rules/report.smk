PLOTS = [figure for figure in paths.FIGURES if figure in RULES.outputs("figures")]


# These two name their outputs here, to mark them for Snakemake's own report.
rule figures:
    input:
        RULES.inputs("figures"),
    output:
        plots=[report(figure, category="Plots", subcategory="{trait}") for figure in PLOTS],
        regions=report(
            directory(paths.REGION_FOLDERS),
            patterns=["{region}/{plot}.png"],
            category="Regions",
            subcategory="{trait}",
        ),
        stamp=paths.stamp("figures"),
    log:
        RULES.log("figures"),
    resources:
        **RULES.resources("figures"),
    params:
        key=RULES.key("figures"),
    shell:
        "{STEP} figures {wildcards.trait:q} {params.key} 2> {log:q}"


rule html_report:
    input:
        RULES.inputs("html_report"),
    output:
        page=report(paths.REPORT, category="Report"),
        findings=paths.FINDINGS,
        samples=paths.SAMPLES_TO_CHECK,
        copies=paths.COPIES,
        other_traits=[paths.OTHER_TRAITS] if paths.OTHER_TRAITS in RULES.outputs("html_report") else [],
        stamp=paths.FINISHED.format(key=PLAN.keys["report"]),
    log:
        RULES.log("html_report"),
    resources:
        **RULES.resources("html_report"),
    shell:
        "{STEP} html_report 2> {log:q}"
