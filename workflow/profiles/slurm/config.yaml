# snakemake --profile workflow/profiles/slurm
# Needs the `cluster` extra, and the workspace, its environment and SBMLVAX_CACHE on a shared file system.
executor: slurm
jobs: 100
latency-wait: 60
config:
  - jobs=8  # into how many cluster jobs each stage of a study is split
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
