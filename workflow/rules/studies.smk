# Any study, and its variants. Each `job` is a function, or its braces would be read as wildcards.


wildcard_constraints:
    study="|".join(plan.folders) or "none",
    algorithm=r"[\w-]+",
    span=r"\d+-\d+",


rule draw:
    """Draw the true parameters of a batch of replicates."""
    input:
        unrecorded,
    output:
        "results/batches/{study}/draws/{span}.json",
    log:
        "logs/{study}/draw/{span}.log",
    params:
        job=lambda wildcards: plan.draw_job(wildcards.study),
    script:
        "../scripts/job.py"


rule search:
    """Run one algorithm on a batch."""
    input:
        rules.draw.output,
    output:
        "results/batches/{study}/searches/{algorithm}/{span}.json",
    log:
        "logs/{study}/search/{algorithm}/{span}.log",
    threads: plan.config.threads
    params:
        job=lambda wildcards: plan.search_job(wildcards.study, wildcards.algorithm),
    script:
        "../scripts/job.py"


rule search_once:
    """Make a design that does not depend on the draws."""
    input:
        unrecorded,
    output:
        "results/batches/{study}/once/{algorithm}.json",
    log:
        "logs/{study}/once/{algorithm}.log",
    params:
        job=lambda wildcards: plan.search_job(wildcards.study, wildcards.algorithm),
    script:
        "../scripts/job.py"


rule score:
    """Score and certify every design of a batch."""
    input:
        rules.draw.output,
        lambda wildcards: plan.search_files(wildcards.study, wildcards.span),
    output:
        "results/batches/{study}/scores/{span}.json",
    log:
        "logs/{study}/score/{span}.log",
    params:
        job=lambda wildcards: plan.score_job(wildcards.study),
    script:
        "../scripts/job.py"


rule aggregate:
    """Write a study's tables of results."""
    input:
        lambda wildcards: plan.score_files(wildcards.study),
    output:
        plan.study_files("{study}"),
    log:
        "logs/{study}/aggregate.log",
    params:
        job=lambda wildcards: plan.aggregate_job(wildcards.study),
    script:
        "../scripts/job.py"


rule all_studies:
    """The studies' results alone, without tables or figures."""
    input:
        plan.study_files(),
