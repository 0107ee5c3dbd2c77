# Each stage is one call of the library, so their rules differ only in their files.
STAGES = {
    "prepare": resuming(study_inputs),  # check the study, and compile its model
    "fit": WORK + "prepare.json",  # the starts of a fit
    "calibrate": shards("fit"),
    "backtest": WORK + "prepare.json",
    "search": prepared,
    "confirm": shards("search"),
    "follow_up": shards("confirm"),  # what needs other plans first
    "evaluate": plans,
    "validate": plans,  # the stochastic runs
}

for stage, needs in STAGES.items():
    job = stage if stage in ("prepare", "calibrate") else stage + "_{shard}"

    rule:
        name:
            rule_name(stage)
        input:
            needs,
        output:
            f"{WORK}{job}.json",
        log:
            f"{WORK}logs/{job}.log",
        params:
            stage=stage,
            folder=folder,
            shard=lambda wildcards: wildcards.get("shard", 0),
        priority: -1 if stage == "backtest" else 0  # only the tables wait for it, so it takes a core that is idle
        resources:
            **RESOURCES,
        shell:
            JOB + " {params.stage} {params.folder:q} --shard {params.shard} --log {log:q}"
