# mkdocs build -f docs/site/mkdocs.yml writes build/manual; mkdocs serve -f ... shows it.
site_name: hdsense
site_description: Choose the few observables that pin down a model's parameters
docs_dir: ..
site_dir: ../../build/manual
use_directory_urls: false
strict: true
exclude_docs: |
  /site/*
  !/site/manual.css

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [site/manual.css]
hooks: [hooks.py]
watch: [../../README.md, ../../hdsense]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            heading_level: 3
            members_order: source
            filters: ["!^_"]
            inherited_members: true
            show_if_no_docstring: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            show_attribute_values: false
            separate_signature: true
            show_signature_annotations: true
            line_length: 100
            docstring_section_style: list

markdown_extensions:
  - tables
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: arithmatex
          format: !!python/object/apply:pymdownx.arithmatex.arithmatex_fenced_format
            kwds: {mode: generic, tag: div}
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that GitHub makes, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

nav:
  - Home: index.md
  - Tutorials:
      - A first ranking: first-ranking.md
      - Your own analysis: first-analysis.md
      - From a scan to a tune: first-tune.md
  - Guides:
      - Running a card: running.md
      - Cards: cards.md
      - Writing an analysis: analyses.md
      - Detectors: detectors.md
      - Events from elsewhere: event-files.md
      - Scanning any generator: scan.md
      - Outside histograms: outside-histograms.md
      - Published data: published-data.md
      - Describing your measurement: experiments.md
      - Tuning: tuning.md
      - Tuning a card: tuning-a-card.md
      - Reports and figures: report.md
  - Method:
      - The idea: idea.md
      - The method and its limits: method.md
      - The recommendation: joint.md
      - From the bins to an error: fit.md
      - Pythia's weights: weights.md
      - steps.md
      - Validation: validation.md
      - Performance: performance.md
  - Reference:
      - Glossary and parameters: glossary.md
      - Command line: cli.md
      - Python API: api.md
      - Built-in observables: observables.md
      - LEP and SLD analyses: measurements.md
      - Outputs and weight files: outputs.md
      - The file format: file-format.md
      - Contributing: contributing.md
