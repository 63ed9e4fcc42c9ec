format: jb-book
root: book/index.ipynb
parts:
  - caption: The paper
    numbered: 1
    chapters:
      - file: book/paper/orange-county.ipynb
      - file: book/paper/model.ipynb
      - file: book/paper/priors.ipynb
      - file: book/paper/simulations.ipynb
      - file: book/paper/study.ipynb
      - file: book/paper/counties.ipynb
      - file: book/paper/comparisons.ipynb
      - file: book/paper/variants.ipynb
      - file: book/paper/limits.ipynb
      - file: book/paper/ledger.ipynb
  - caption: Building on the paper
    chapters:
      - file: book/building/changing.ipynb
      - file: book/building/detection.ipynb
      - file: docs/changed-models.md
  - caption: The tool
    chapters:
      - file: book/your-own-data.ipynb
      - file: docs/choosing-a-method.md
      - file: docs/command-line.md
      - file: docs/input-files.md
      - file: docs/output-folder.md
      - file: docs/doubts.md
      - file: docs/elastic.md
      - file: docs/pool-and-nowcast.md
      - file: docs/backtest.md
      - file: docs/rates.md
      - file: docs/combining.md
      - file: docs/weekly-runs.md
      - file: docs/many-regions.md
      - file: docs/library.md
  - caption: "Beyond the paper: our work"
    chapters:
      - file: book/beyond/elastic.ipynb
      - file: book/beyond/real-epidemics.ipynb
      - file: book/beyond/real-time.ipynb
  - caption: Appendices
    chapters:
      - file: book/appendix/sampler.ipynb
      - file: book/appendix/calibration.ipynb
      - file: docs/installing.md
      - file: docs/sampling.md
      - file: docs/reproducing.md
  - caption: Reference
    chapters:
      - file: docs/api.md
      - file: book/notation.md
      - file: book/references.md
