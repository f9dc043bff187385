site_name: cvarhedge
strict: true
hooks: [tools/site.py]
use_directory_urls: false # so that the built pages also open straight from the disk
extra_css: [site.css]

theme:
  name: readthedocs
  highlightjs: false # which would come from the internet; Pygments colours the code

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences:
      relaxed_headers: true # a block may be marked "sh slow"
      custom_fences:
        - name: math
          class: arithmatex
          format: !!python/object/apply:pymdownx.arithmatex.arithmatex_fenced_format
            kwds: { which: generic }

nav:
  - Home: index.md
  - Tutorials:
      - tutorial-hedging.md
      - tutorial-fund.md
      - tutorial-solvers.md
      - glossary.md
  - Hedging:
      - options.md
      - hedging.md
      - derivatives.md
      - surface.md
      - autocallable.md
      - hedge-backtest.md
  - Index funds:
      - rebalancing.md
      - fund-backtest.md
      - study.md
  - Data and risk models:
      - data.md
      - chains.md
      - statements.md
      - scenarios.md
      - volatility.md
      - implied.md
      - validation.md
      - margin.md
  - Solving and running:
      - solvers.md
      - engine.md
      - running.md
      - performance.md
  - Reference:
      - job-reference.md
      - api-reference.md
      - papers.md
  - The project:
      - architecture.md
      - contributing.md
