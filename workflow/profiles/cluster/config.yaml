# snakemake --profile workflow/profiles/cluster
# For any scheduler with a submit command; this one is Grid Engine's. It needs what the Slurm profile needs.
executor: cluster-generic
# cluster.sh notices a job that the scheduler killed. 'qstat -j' stands for a command that fails once a job is gone.
cluster-generic-status-cmd: sh workflow/scripts/cluster.sh status 'qstat -j'
cluster-generic-submit-cmd: sh workflow/scripts/cluster.sh submit qsub -terse -cwd -V -l h_vmem={resources.mem_mb}M -l h_rt=0:{resources.runtime}:0
cluster-generic-cancel-cmd: qdel
jobs: 100
latency-wait: 60
config:
  - jobs=8  # into how many cluster jobs each stage of a study is split
