"""The brief: what a study's results advise, as one record that any language can word.

`build.brief_of` makes it from the result files. The terminal, both pages and the workbook word that record, through
`report.words`. Each other module here gives some of its sections.
"""
