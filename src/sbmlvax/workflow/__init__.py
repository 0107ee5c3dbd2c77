"""The stages of a run. Each Snakemake rule calls one."""
