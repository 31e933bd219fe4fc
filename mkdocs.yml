site_name: dualcell
site_description: Dual-connectivity cell association, with a proof of how good it is
site_dir: build/site
use_directory_urls: false # So that the site opens from a folder, with no server.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight]

hooks: [scripts/site_pages.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [scripts/site_pages.py:DescribedOptions]
            filters: ["!^_"]
            members_order: alphabetical
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            docstring_section_style: list

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 2 }

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guides:
      - Solve and compare: commands.md
      - Score your own association: score.md
      - Check against a real network: validation.md
      - Simulate bursty traffic: traffic.md
      - Replay and tune handovers: replay.md
      - Run live: control.md
      - Train a policy: learning.md
      - Plan which cells are on: planning.md
      - Run a study: studies.md
      - Read your own logs: files.md
      - Describe a scenario: scenarios.md
      - Move the users: mobility.md
      - Make reports and plots: reports.md
      - Work from Python: python.md
  - Reference:
      - Glossary: glossary.md
      - The model: model.md
      - File formats: formats.md
      - Methods: methods.md
      - Free shares: shares.md
      - The paper's claims: paper.md
      - Benchmarks: benchmarks.md
      - Upgrading: upgrading.md
      - Architecture: architecture.md
      - Commands and flags: command-reference.md
      - Python API: api-reference.md
