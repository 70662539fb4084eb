site_name: wrgeo
strict: true
use_directory_urls: false  # so that the built site opens from a folder
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - How to:
      - getting-data.md
      - pipelines.md
      - doubts.md
      - comparing.md
      - drought-years.md
      - water-bank.md
      - uncertainty.md
      - large-runs.md
      - paper.md
      - upgrading.md
  - Method:
      - method.md
      - real-water.md
      - solvers.md
      - crops.md
      - yakima-2015.md
      - limits.md
  - Reference:
      - python.md
      - options.md
      - inputs.md
      - layers.md
      - flow-files.md
      - outputs.md
      - maps.md
      - instances.md
  - Project:
      - architecture.md
      - benchmarks.md
