rule:
    """A grammar file as SBML."""
    name:
        rule_name("expand")
    input:
        resuming(lambda wildcards: GRAMMARS[wildcards.model]),
    output:
        "models/sbml/{model}" + layout.GENERATED,
    log:
        "results/logs/expand_{model}.log",
    wildcard_constraints:
        model="|".join(map(re.escape, GRAMMARS)) or "$^",
    params:
        contents=lambda wildcards: layout.fingerprint(GRAMMARS[wildcards.model]),
    resources:
        mem_mb=2000,
        runtime=10,
    shell:
        JOB + " expand {input:q} {output:q} --log {log:q}"


rule:
    """A simulation, a plot and a starter study for a dropped-in model."""
    name:
        rule_name("preview")
    input:
        resuming(lambda wildcards: DROPPED_IN[wildcards.model]),
    output:
        multiext("results/dropped_in/{model}/simulation", ".csv", ".png"),
        "results/dropped_in/{model}/starter.yaml",
    log:
        "results/logs/preview_{model}.log",
    wildcard_constraints:
        model="|".join(map(re.escape, DROPPED_IN)) or "$^",
    params:
        folder=lambda wildcards, output: os.path.dirname(output[0]),
        contents=lambda wildcards: layout.fingerprint(DROPPED_IN[wildcards.model]),
        horizon=config.get("preview_horizon", 100),
    resources:
        mem_mb=2000,
        runtime=60,
    shell:
        JOB + " preview {input:q} {params.folder:q} --horizon {params.horizon} --log {log:q}"
