site_name: sensorplace
strict: true
theme:
  name: material
  font: false
  features:
    - content.code.copy
    - navigation.sections
    - search.highlight
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: teal
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: teal
hooks:
  - docs/hooks.py
exclude_docs: |
  hooks.py
  __pycache__/
markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            docstring_options:
              returns_named_value: false
              returns_multiple_items: false
              warn_missing_types: false
            extensions: ["docs/hooks.py:SingularExample"]
            filters: ["!^_"]
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Home: index.md
  - install.md
  - Tutorials:
      - With a model or app data: with-a-model.md
      - With no counts yet: first-plan.md
      - With years of short counts: next-year.md
      - For researchers: researchers.md
  - Tasks:
      - city-file.md
      - streets.md
      - proxy-files.md
      - proxy.md
      - planners.md
      - short-counts.md
      - by-hand.md
      - pages.md
      - temporary.md
      - real-cities.md
      - benchmark.md
      - suite.md
      - extending.md
  - Method:
      - method.md
      - environment.md
      - graph.md
      - strategies.md
      - agent.md
      - explanations.md
  - Results:
      - findings.md
      - The planners' answers: questions.md
      - speed.md
  - Model cards:
      - learned, rule and by-hand: model-card.md
      - prior: prior.md
      - gnn: gnn.md
  - Reference:
      - glossary.md
      - api.md
      - commands.md
      - architecture.md
