# Every stage is one call of the library, so each rule below differs from the first only in its files.


rule prepare:
    """Check the study, and compile its model."""
    input:
        resuming(study_inputs),
    output:
        WORK + "prepare.json",
    log:
        WORK + "logs/prepare.log",
    params:
        folder=folder,
        shard=lambda wildcards: wildcards.get("shard", 0),
    resources:
        mem_mb=4000,
        runtime=120,
    shell:
        JOB + " {rule} {params.folder:q} --shard {params.shard} --log {log:q}"


use rule prepare as calibrate with:
    input:
        WORK + "prepare.json",
    output:
        WORK + "calibrate.json",
    log:
        WORK + "logs/calibrate.log",


use rule prepare as search with:
    input:
        prepared,
    output:
        WORK + "search_{shard}.json",
    log:
        WORK + "logs/search_{shard}.log",


use rule prepare as confirm with:
    input:
        shards("search"),
    output:
        WORK + "confirm_{shard}.json",
    log:
        WORK + "logs/confirm_{shard}.log",


use rule prepare as follow_up with:
    input:
        shards("confirm"),
    output:
        WORK + "follow_up_{shard}.json",
    log:
        WORK + "logs/follow_up_{shard}.log",
