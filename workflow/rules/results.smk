# `update` keeps the earlier results in place until the new ones are whole.
rule:
    name:
        rule_name("tables")
    input:
        shards("evaluate"),
        shards("validate"),
        backtests,
        attempt("tables"),
    output:
        [report(update(f"{FOLDER}{name}.csv"), "../report/table.rst", category="Tables") for name in ("summary", "allocation", "stochastic")],
        update(FOLDER + "provenance.json"),
        touch(WORK + "tables.done"),
    log:
        WORK + "logs/tables.log",
    params:
        folder=folder,
    resources:
        **RESOURCES,
    shell:
        JOB + " tables {params.folder:q} --log {log:q}"


rule:
    """whatif.html, or a note for the report of why there is none."""
    name:
        rule_name("write_what_if")
    input:
        FOLDER + "provenance.json",
    output:
        WORK + "what_if.json",
    log:
        WORK + "logs/what_if.log",
    params:
        folder=folder,
    resources:
        **RESOURCES,
    shell:
        JOB + " write_what_if {params.folder:q} --log {log:q}"


rule:
    """archive.omex, with the results in the COMBINE standards."""
    name:
        rule_name("write_archive")
    input:
        FOLDER + "provenance.json",
        attempt("archive"),
    output:
        update(FOLDER + "archive.omex"),
        touch(WORK + "archive.done"),
    log:
        WORK + "logs/archive.log",
    params:
        folder=folder,
    resources:
        **RESOURCES,
    shell:
        JOB + " write_archive {params.folder:q} --log {log:q}"


rule:
    name:
        rule_name("write_report")
    input:
        FOLDER + "provenance.json",
        WORK + "what_if.json",
        attempt("report"),
    output:
        report(update(FOLDER + "report.html"), "../report/report.rst", category="Reports"),
        touch(WORK + "report.done"),
    log:
        WORK + "logs/report.log",
    params:
        folder=folder,
    resources:
        **RESOURCES,
    shell:
        JOB + " write_report {params.folder:q} --log {log:q}"


rule:
    """Fail, once all is written, if a policy has no feasible plan."""
    name:
        rule_name("verdict")
    input:
        FOLDER + "provenance.json",
        WORK + "report.done",
        WORK + "archive.done",
    output:
        touch(WORK + "verdict.done"),
    localrule: True
    params:
        folder=folder,
    shell:
        PYTHON + " -m sbmlvax.cli.verdict {params.folder:q}"
