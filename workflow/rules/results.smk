use rule prepare as evaluate with:
    input:
        plans,
    output:
        WORK + "evaluate_{shard}.json",
    log:
        WORK + "logs/evaluate_{shard}.log",


use rule prepare as validate with:
    input:
        plans,
    output:
        WORK + "validate_{shard}.json",
    log:
        WORK + "logs/validate_{shard}.log",


# `update` keeps the earlier results in place until the new ones are whole.
use rule prepare as tables with:
    input:
        shards("evaluate"),
        shards("validate"),
        attempt("tables"),
    output:
        [report(update(f"{FOLDER}{name}.csv"), "../report/table.rst", category="Tables") for name in ("summary", "allocation", "stochastic")],
        update(FOLDER + "provenance.json"),
        touch(WORK + "tables.done"),
    log:
        WORK + "logs/tables.log",


use rule prepare as write_report with:
    input:
        FOLDER + "provenance.json",
        attempt("report"),
    output:
        report(update(FOLDER + "report.html"), "../report/report.rst", category="Reports"),
        touch(WORK + "report.done"),
    log:
        WORK + "logs/report.log",


rule verdict:
    """Fail, once all is written, if a policy has no feasible plan."""
    input:
        FOLDER + "provenance.json",
        WORK + "report.done",
    output:
        touch(WORK + "verdict.done"),
    localrule: True
    params:
        folder=folder,
    shell:
        PYTHON + " -m sbmlvax.cli.verdict {params.folder:q}"
