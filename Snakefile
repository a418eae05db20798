# Reproduces the ForLion paper: `snakemake -j8`, then read results/report.html.

from snakemake.utils import min_version

min_version("9.0")


configfile: f"{workflow.basedir}/config/config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/outputs.smk"


rule all:
    default_target: True
    input:
        rules.tables.output,
        rules.figures.output,
        rules.page.output,


onstart:
    lock_folder()
    compile_kernels()


onsuccess:
    tell_agreement()
