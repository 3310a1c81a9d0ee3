site_name: uavwpt-gym
theme:
  name: material
  font: false
markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight]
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
  - Tasks: [environment.md, plane.md, blind.md, sites.md]
  - The oracle: [oracle.md, plane-bound.md, paper.md]
  - Policies: [benchmark.md, results.md, training.md, agents.md, ecosystem.md]
  - Reference: [api.md, performance.md, formats.md, architecture.md]
