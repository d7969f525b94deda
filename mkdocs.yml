site_name: bayes_tinar
site_description: Threshold INAR models for count time series
theme:
  name: readthedocs
  highlightjs: false
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
extra_css: [style.css]
nav:
  - index.md
  - tutorial.md
  - Using it:
      - models.md
      - literature.md
      - own_laws.md
      - research.md
      - threshold.md
      - bayesian.md
      - frequentist.md
      - forecasting.md
      - coupled.md
      - gaps.md
      - pymc.md
      - cli.md
      - files.md
      - storage.md
      - limits.md
  - Notebooks:
      - notebooks/01_posterior.md
      - notebooks/02_comparison.md
      - notebooks/03_paper_methods.md
      - notebooks/04_own_pymc_model.md
      - notebooks/05_real_series.md
      - notebooks/06_methods_paper.md
  - Background:
      - glossary.md
      - methods.md
      - paper.md
      - study.md
      - benchmarks.md
      - architecture.md
  - api.md
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions: [tables, fenced_code]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false} # PyMC passes them on to `dist`
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
