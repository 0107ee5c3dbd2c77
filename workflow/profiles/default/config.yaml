# Snakemake applies this on its own. A killed run resumes where it stopped; the Snakefile holds a lock of its own.
rerun-incomplete: true
nolock: true
