# Snakemake sees a change of settings only through its record of each file. Where that is lost, or
# in an older format, it keeps the file whatever the config says. Such files are made again.

from functools import cache
from types import SimpleNamespace


@cache
def force_unrecorded():
    """Snakemake has no public way to ask for its records, so a later version may not answer."""
    try:
        names = unrecorded_files()
        workflow.dag.forcefiles.update(names)
    except (ImportError, AttributeError, TypeError):
        logger.warning(
            "This version of Snakemake does not show which settings its files were made with. If "
            "you have removed .snakemake or moved results here, run once with --forceall."
        )
        return
    if names:
        logger.warning(
            f"Snakemake has no usable record of the settings behind {len(names)} files, such as "
            f"{names[0]}. Those that this run needs are made again."
        )


def unrecorded_files():
    from snakemake.io import IOFile

    def is_recorded(name):
        job, records = SimpleNamespace(output=[IOFile(name)]), workflow.persistence
        return records.has_metadata(job) and not records.has_outdated_metadata(job)

    return [name for name in plan.stored_files() if not is_recorded(name)]


def unrecorded(wildcards):
    """No file. Each rule with no other input names it, since the records open after parsing."""
    if workflow.is_main_process:
        force_unrecorded()
    return []
