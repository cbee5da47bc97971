site_name: dbnad-pymc
site_description: Bayesian dynamic networks of asset returns, in PyMC
site_dir: build/site
# The pages open from a folder as well as from a server.
use_directory_urls: false
strict: true
validation:
  anchors: warn
  unrecognized_links: warn
  omitted_files: warn
hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__
not_in_nav: |
  benchmarks/results/*

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/prose_returns.py]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - The model: [recommended.md, memory.md, model.md, priors.md, parts.md]
  - Fitting: [data.md, sampling.md, diagnostics.md, long-runs.md]
  - Using a fit: [results.md, checking.md, risk.md, arviz.md, forecasting.md, every-morning.md, backtests.md, skfolio.md, notebooks.md]
  - Reference: [api.md, reference.md, cli.md, storing.md, compiling.md, benchmarks.md]
  - Development: [architecture.md, contributing.md]
