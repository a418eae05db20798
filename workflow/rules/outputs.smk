rule tables:
    """Write each table as CSV, Markdown and LaTeX."""
    input:
        STUDIES,
        EXAMPLES,
    output:
        report(
            expand("results/tables/{name}.{form}", name=plan.tables(), form=FORMATS),
            category="Tables",
        ),
    log:
        "logs/tables.log",
    conda:
        ENVIRONMENT
    params:
        job=plan.output_job(),
    script:
        "../scripts/job.py"


rule figures:
    """Draw each figure as PDF and PNG."""
    input:
        STUDIES,
        EXAMPLES,
    output:
        report(expand("figures/{name}.png", name=plan.figures()), category="Figures"),
        expand("figures/{name}.pdf", name=plan.figures()),
    log:
        "logs/figures.log",
    conda:
        ENVIRONMENT
    params:
        job=plan.output_job(),
    script:
        "../scripts/job.py"


rule compare:
    """Compare with the committed reference, and record the provenance."""
    input:
        STUDIES,
        EXAMPLES,
    output:
        "results/agreement.txt",
        "results/provenance.json",
    log:
        "logs/compare.log",
    conda:
        ENVIRONMENT
    params:
        job=plan.output_job(provenance=True),
    script:
        "../scripts/job.py"


rule page:
    """Put everything on one page."""
    input:
        STUDIES,
        EXAMPLES,
        rules.figures.output,
        rules.compare.output,
    output:
        report("results/report.html", category="Report"),
    log:
        "logs/page.log",
    conda:
        ENVIRONMENT
    params:
        job=plan.output_job(),
    script:
        "../scripts/job.py"
