# snakemake --profile workflow/profiles/workstation
cores: all
keep-going: true
