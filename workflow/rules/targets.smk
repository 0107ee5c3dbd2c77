# Each study is a target under its own name, but for all, published and all_studies.
for study_name in [name for name in STUDIES if name not in ("", "all") and not workflow.is_rule(name)]:

    rule:
        name:
            study_name
        input:
            reports([study_name]),
