site_name: sbmlvax
use_directory_urls: false  # so that the site opens from a folder
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
hooks: [docs/hooks.py]
exclude_docs: "*.py"
markdown_extensions: [tables, pymdownx.superfences]
validation: {anchors: warn, omitted_files: warn}
nav:
  - index.md
  - Ways in:
      - howto/outbreak.md
      - tutorial.md
      - howto/country.md
      - howto/sbml.md
  - How to:
      - howto/disease.md
      - howto/supply.md
      - howto/second-dose.md
      - howto/fractional-doses.md
      - howto/boosters.md
      - howto/one-budget.md
      - howto/rules.md
      - howto/uncertainty.md
      - howto/replan.md
      - stockpile.md
  - Reference:
      - grammar.md
      - study.md
      - keys.md
      - campaigns.md
      - uncertainty.md
      - fitting.md
      - sbml.md
      - tables.md
      - dated-tables.md
      - report.md
      - what-if.md
      - results.md
      - columns.md
      - running.md
      - python.md
      - glossary.md
  - Background:
      - problem.md
      - methods.md
      - performance.md
      - architecture.md
      - contributing.md
  - Studies:
      - studies/huth.md
      - studies/castonguay.md
      - studies/holleran.md
      - studies/duijzer.md
      - studies/italy.md
      - studies/examples.md
