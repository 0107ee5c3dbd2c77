"""Who should get scarce vaccine doses, and when?

snakemake --cores 8               the studies in config/studies, and a first look at dropped-in models
snakemake --cores 8 castonguay    one study, by the name of its file
snakemake --cores 8 published     the four published studies, with their sweeps
snakemake --cores 8 all_studies   every study, the long ones too
"""

import logging

from snakemake.utils import min_version

min_version("9.12")
logging.raiseExceptions = False  # on a full disk, each line of the log would print a traceback

if "one_study" not in config:  # `sbmlvax run` brings its own

    configfile: "config/config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"


rule all:
    default_target: True
    input:
        reports(DEFAULT_STUDIES),
        previews,


rule published:
    input:
        reports(config.get("published", [])),


rule all_studies:
    input:
        reports(STUDIES),


include: "workflow/rules/models.smk"
include: "workflow/rules/plan.smk"
include: "workflow/rules/results.smk"
include: "workflow/rules/targets.smk"
