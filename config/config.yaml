# Plain `snakemake` runs every study in config/studies except these, which run when named.
on_request: [huth_sweeps, huth_thesis_steps, huth_uncertain, castonguay, holleran, duijzer, eu27, ages, calibrated]

# What the target `published` runs.
published: [huth, huth_sweeps, huth_thesis_steps, castonguay, holleran, duijzer]

# Into how many jobs each stage of a study is split. `auto` is one for each processor, up to 8.
# Results do not depend on it.
jobs: auto

# How long a dropped-in model without a study is simulated, in its own unit of time.
preview_horizon: 100
