# Each study is a target under its own name, unless a rule has that name. Its report's path always is.
for study_name in [name for name in STUDIES if name.isidentifier() and not workflow.is_rule(name)]:

    rule:
        name:
            study_name
        input:
            reports([study_name]),
