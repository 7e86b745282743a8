site_name: sensorplace
strict: true
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - Guides:
      - planners.md
      - researchers.md
  - Reference:
      - city-file.md
      - real-cities.md
      - environment.md
      - strategies.md
      - benchmark.md
      - agent.md
      - temporary.md
      - api.md
      - architecture.md
  - Evidence:
      - method.md
      - findings.md
      - speed.md
      - model-card.md
      - prior.md
