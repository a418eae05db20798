# The paper's worked examples, tables, figures and claims.


rule example:
    """Compute the designs of one worked example."""
    input:
        unrecorded,
    output:
        "results/examples/{example}.json",
    log:
        "logs/examples/{example}.log",
    params:
        job=lambda wildcards: plan.example_job(wildcards.example),
    script:
        "../scripts/job.py"


rule example_variants:
    """Compute them again under other assumptions."""
    input:
        rules.example.output,
    output:
        "results/variants/examples/{example}.json",
    log:
        "logs/variants/examples/{example}.log",
    params:
        job=lambda wildcards: plan.example_job(wildcards.example, varied=True),
    script:
        "../scripts/job.py"


rule tables:
    """Write each table as CSV, Markdown and LaTeX."""
    input:
        plan.result_files(),
    output:
        report(plan.table_files(), category="Tables"),
    log:
        "logs/tables.log",
    params:
        job=lambda wildcards: plan.output_job(),
    script:
        "../scripts/job.py"


rule figures:
    """Draw each figure as PDF and PNG."""
    input:
        plan.result_files(),
    output:
        report(plan.figure_files("png"), category="Figures"),
        plan.figure_files("pdf"),
    log:
        "logs/figures.log",
    params:
        job=lambda wildcards: plan.output_job(),
    script:
        "../scripts/job.py"


rule compare:
    """Compare with the committed reference, and record the provenance."""
    input:
        plan.result_files(),
    output:
        "results/agreement.txt",
        "results/provenance.json",
        "results/config.json",
    log:
        "logs/compare.log",
    params:
        job=lambda wildcards: plan.compare_job(),
    script:
        "../scripts/job.py"


rule prove:
    """Prove the optimum behind every true efficiency."""
    input:
        plan.result_files(),
    output:
        "results/proofs.json",
    log:
        "logs/prove.log",
    params:
        job=lambda wildcards: plan.prove_job(),
    script:
        "../scripts/job.py"


rule page:
    """Put everything on one page."""
    input:
        plan.result_files(),
        plan.proof_files(),
        rules.figures.output,
        rules.compare.output,
    output:
        report("results/report.html", category="Report"),
    log:
        "logs/page.log",
    params:
        job=lambda wildcards: plan.output_job(),
    script:
        "../scripts/job.py"
