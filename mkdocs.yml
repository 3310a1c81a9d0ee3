site_name: uavwpt-gym
theme:
  name: material
  font: false
markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight]
hooks: [docs/maths.py]
exclude_docs: |
  maths.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., oracle, agents]
          options:
            docstring_style: google
            filters: ["!^_"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false
            show_bases: false
nav:
  - index.md
  - tutorial.md
  - concepts.md
  - experiments.md
  - Tasks: [environment.md, plane.md, fleets.md, batteries.md, hidden.md]
  - Make it yours: [project.md, rewards.md, channels.md, sites.md, ecosystem.md]
  - Policies: [benchmark.md, results.md, training.md, agents.md]
  - The oracle: [oracle.md, paper.md]
  - Proofs: [line-bound.md, plane-bound.md, ring-bound.md, fleet-bound.md]
  - Reference: [api.md, performance.md, formats.md]
  - For developers: [architecture.md]
