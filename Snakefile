# Reproduces the ForLion paper: `snakemake -j8`, then read results/report.html.
# The settings are config/config.yaml, with what --configfile and --config lay over it.

from snakemake.exceptions import WorkflowError
from snakemake.utils import min_version

from forlion.study.entry import closing_words, read_plan, start

min_version("9.14")

plan = read_plan(workflow, WorkflowError)

# For rules of your own.
ROOT, STUDIES, EXAMPLES = str(plan.root), plan.study_files(), plan.example_files()


report: "workflow/report/workflow.rst"


include: "workflow/rules/records.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/paper.smk"


rule all:
    default_target: True
    input:
        rules.tables.output,
        rules.figures.output,
        rules.page.output,


onstart:
    start(WorkflowError, plan.has_run_sheets)


onsuccess:
    logger.info(closing_words())
