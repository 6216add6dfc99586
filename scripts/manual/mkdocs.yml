# The manual as a site that works from file://, with no network. `scripts/docs` builds it.
site_name: dsaq
site_description: Packet delay tails and optimal sensing policies for cognitive radio
docs_dir: ../../docs
site_dir: ../../site
hooks: [hooks.py]

nav:
  - Start here:
      - What dsaq is: index.md # README.md
      - Tutorial: tutorial.md
      - Gallery: gallery.md
      - Notebook: notebook.md # notebook.ipynb, with its results
  - How to:
      - planning.md
      - own-search.md
      - controllers.md
      - sweeps.md
      - memory.md
      - sensing.md
      - timing-and-loss.md
      - deep-tails.md
      - radios.md
      - measurements.md
      - large-runs.md
      - figures.md
  - Reference:
      - commands.md
      - config.md
      - results.md
      - measurement-files.md
      - python.md
      - API reference: api.md # hooks.py adds a page for each public module
      - glossary.md
  - Background:
      - model.md
      - optimizers.md
      - estimators.md
      - solving.md
      - ld-accuracy.md
      - fitting.md
      - performance.md
      - architecture.md

strict: true
not_in_nav: /source/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  custom_dir: theme
  font: false # the reader's own fonts
  icon:
    logo: material/radio-tower
  palette:
    primary: blue grey
    accent: deep orange
  features:
    - content.code.copy
    - navigation.footer
    - navigation.indexes
    - navigation.sections
    - search.highlight
extra_css: [assets/manual.css]
extra:
  generator: false
  # Without a script of this name, the plugin `offline` links one from a CDN.
  polyfills: [assets/iframe-worker.js]

plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)'
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
            filters: ["!^_"]
            heading_level: 2
            preload_modules: [analysis, sim]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 72
            show_bases: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false

markdown_extensions:
  - attr_list
  - md_in_html
  - tables
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # as on GitHub
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.betterem:
      smart_enable: all # so that the star of θ* in a docstring starts no italics
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: arithmatex
          format: !!python/object/apply:pymdownx.arithmatex.arithmatex_fenced_format { kwds: { mode: generic } }
