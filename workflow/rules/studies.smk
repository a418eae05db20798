rule draw:
    """Draw the true parameters of a batch of replicates."""
    output:
        "results/batches/{study}/draws/{span}.json",
    log:
        "logs/{study}/draw/{span}.log",
    conda:
        ENVIRONMENT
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
    conda:
        ENVIRONMENT
    threads: plan.config.threads
    params:
        job=lambda wildcards: plan.search_job(wildcards.study, wildcards.algorithm),
    script:
        "../scripts/job.py"


rule score:
    """Score and certify every design of a batch."""
    input:
        rules.draw.output,
        searches,
    output:
        "results/batches/{study}/scores/{span}.json",
    log:
        "logs/{study}/score/{span}.log",
    conda:
        ENVIRONMENT
    params:
        job=lambda wildcards: plan.score_job(wildcards.study),
    script:
        "../scripts/job.py"


rule aggregate:
    """Write a study's tables of results."""
    input:
        scores,
    output:
        expand("results/{{study}}/{file}", file=FILES),
    log:
        "logs/{study}/aggregate.log",
    conda:
        ENVIRONMENT
    params:
        job=lambda wildcards: plan.aggregate_job(wildcards.study),
    script:
        "../scripts/job.py"


rule example:
    """Compute the designs of one worked example."""
    output:
        "results/examples/{example}.json",
    log:
        "logs/examples/{example}.log",
    conda:
        ENVIRONMENT
    params:
        job=lambda wildcards: plan.example_job(wildcards.example),
    script:
        "../scripts/job.py"
