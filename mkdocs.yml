site_name: hcvecon
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from elsewhere
use_directory_urls: false
hooks: [.ci/manual.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Installing: about.md
  - Tutorials:
      [app.md, own-setting.md, report.md, results.md, fitting.md, targets.md, plans.md, decisions.md, psa-tables.md,
       estimation.md, markov.md, own-model.md]
  - Reference: [reference.md, study-files.md, tables.md, large-runs.md, from-r.md, glossary.md, changes.md]
  - Methods:
      [models/national.md, models/australia.md, models/victoria.md, models/uk.md, models/france.md,
       models/needle-sharing.md, validation.md, performance.md, engine.md, contributing.md]
