# What a workspace's Snakefile includes. That has the rule `all`, since an included rule cannot be the default.
import logging

from snakemake.utils import min_version

min_version("9.12")
logging.raiseExceptions = False  # on a full disk, each line of the log would print a traceback

if "one_study" not in config:  # `sbmlvax run` brings its own

    configfile: "config/config.yaml"


report: "../report/workflow.rst"


include: "common.smk"


def default_targets(wildcards):
    return reports(DEFAULT_STUDIES) + previews(wildcards)


rule published:
    input:
        reports(config.get("published", [])),


rule all_studies:
    input:
        reports(STUDIES),


include: "models.smk"
include: "plan.smk"
include: "results.smk"
include: "targets.smk"
