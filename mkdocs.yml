site_name: certiquant
site_dir: build/site
use_directory_urls: false
hooks: [scripts/site_hooks.py]
theme:
  name: material
  font: false  # The site then calls no other host.
  features: [navigation.sections, content.code.copy, search.highlight]
nav:
  - Start:
      - Where to start: index.md
      - install.md
      - glossary.md
  - Independent samples:
      - Tutorial: tutorial.md
      - Limits on a loss: risk.md
      - Checks on new rows: checks.md
  - A log:
      - Time series: time-series.md
      - Streams: streams.md
  - A simulator:
      - The chance of failure: simulator.md
  - An optimiser:
      - Scenarios: scenarios.md
      - Worst cases and cvxpy: queries.md
  - An auditor:
      - Proofs: auditor.md
  - Reference:
      - options.md
      - input-files.md
      - api.md
      - Client and command line: client.md
      - dashboard.md
      - reference.md
  - Theory:
      - The certificate: theory.md
      - theory/solver-bounds.md
      - theory/ball.md
      - theory/risk.md
      - theory/check.md
      - theory/series.md
      - theory/stream.md
      - theory/proof-format.md
  - Benchmarks:
      - Overview: benchmarks.md
      - benchmarks/tightness.md
      - benchmarks/soundness.md
      - benchmarks/limits.md
      - benchmarks/scenarios.md
      - Dependent rows: benchmarks/series.md
      - benchmarks/streams.md
      - benchmarks/verifying.md
      - benchmarks/speed.md
      - Reading files: benchmarks/reading.md
      - The service: benchmarks/sharing.md
      - benchmarks/live-streams.md
  - Operations:
      - Running the service: operations.md
      - containers.md
      - upgrading.md
  - Development:
      - contributing.md
      - architecture.md
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3, slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [scripts/site_docstrings.py]
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            filters: ["!^_"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
