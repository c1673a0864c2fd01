# The manual as a site. `make docs` builds it into site/.
site_name: cophase
site_description: An emulator for wireless sensor networks that cooperate at the physical layer
strict: true
use_directory_urls: false
watch: [README.md, CHANGELOG.md]

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to:
      - range.md
      - sweeps.md
      - oscillators.md
      - learning.md
      - field.md
      - own-links.md
      - own-readings.md
      - live-readings.md
      - scripting.md
      - dashboard.md
      - docker.md
      - brokers.md
      - firmware.md
      - plugins.md
      - own-effects.md
      - own-metrics.md
      - extending.md
      - contributing.md
  - Concepts:
      - signal-model.md
      - channels.md
      - link-budget.md
      - geometry.md
      - cophasing.md
      - packets.md
      - time-and-energy.md
      - synchronisation.md
      - zero-feedback.md
      - sensing.md
      - aircomp.md
      - ofdm.md
      - reed-solomon.md
      - architecture.md
  - Reference:
      - glossary.md
      - scenario.md
      - files.md
      - results.md
      - python.md
      - api.md
      - protocol.md
      - SigMF extension: cophase.sigmf-ext.md
      - performance.md
      - claims.md
      - measured.md
      - bibliography.md
      - changelog.md

not_in_nav: /repository/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon:
    logo: material/access-point-network
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight, toc.integrate]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: {icon: material/weather-night, name: Dark mode}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: {icon: material/weather-sunny, name: Light mode}

extra_css: [site.css]

markdown_extensions:
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - {name: mermaid, class: mermaid, format: !!python/name:pymdownx.superfences.fence_code_format }
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # the anchors that GitHub makes

plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)'  # `channel.cfo_ppm` is found as `cfo_ppm`
  - mkdocstrings:
      handlers:
        python:
          paths: [app, core, channel_server, fusion_center, node]
          options:
            preload_modules: [cophase_core, cophase_fusion, cophase_node]
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            overloads_only: true
            separate_signature: true
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

hooks:
  - tools/site/api_reference.py
  - tools/site/local_scripts.py
  - tools/site/repository_files.py
