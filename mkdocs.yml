site_name: Synchrostate
site_description: Dynamic EEG connectivity, its states, and whether groups differ.
strict: true
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site_hooks.py]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
extra_css: [site.css]
markdown_extensions: [tables, pymdownx.superfences, {toc: {permalink: true}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            show_root_heading: true
            show_source: false
            show_bases: false
            heading_level: 3
nav:
  - Home: index.md
  - Run and report a study: [tutorial.md, data.md, formats.md, experiments.md, config.md, report.md, outputs.md]
  - Look up: [reference.md, reading.md, columns.md, notebook.md, sweeps.md, compute.md]
  - Methods:
      - Overview: methods/README.md
      - methods/preprocessing.md
      - methods/connectivity.md
      - methods/events.md
      - methods/sources.md
      - methods/states.md
      - methods/rest.md
      - methods/surrogate.md
      - methods/manifold.md
      - methods/features.md
      - methods/statistics.md
      - methods/checks.md
      - methods/classification.md
      - simulation.md
      - papers.md
  - Extending: [plugins.md, api.md, architecture.md, benchmarks.md]
