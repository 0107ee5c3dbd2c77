"""Who should get scarce vaccine doses, and when?

snakemake --cores 8               the studies in config/studies, and a first look at dropped-in models
snakemake --cores 8 castonguay    one study, by the name of its file
snakemake --cores 8 published     the four published studies, with their sweeps
snakemake --cores 8 all_studies   every study, the long ones too
"""

from sbmlvax.workflow.package import RULES


# The rules are those of the installed sbmlvax. Your own may follow at the end.
include: RULES


rule all:
    input:
        default_targets,
