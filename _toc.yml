format: jb-book
root: chapters/index
parts:
  - caption: Try it
    chapters:
      - file: chapters/lab
  - caption: Foundations
    numbered: true
    chapters:
      - file: chapters/physics
      - file: chapters/by-hand
      - file: chapters/basis
      - file: chapters/grids
      - file: chapters/trilinear
  - caption: The paper's experiments
    numbered: true
    chapters:
      - file: chapters/svd
      - file: chapters/noiseless
      - file: chapters/noisy
      - file: chapters/experimental
  - caption: Weighing the evidence
    numbered: true
    chapters:
      - file: chapters/why-blobs
      - file: chapters/assumptions
      - file: chapters/scorecard
      - file: chapters/misprints
  - caption: Iterative methods
    numbered: true
    chapters:
      - file: chapters/iterations
      - file: chapters/other-methods
      - file: chapters/choosing-beta
      - file: chapters/assignment
  - caption: Beyond the paper
    numbered: true
    chapters:
      - file: chapters/own-data
      - file: chapters/tissue
      - file: chapters/finite-detectors
      - file: chapters/fast
  - caption: Manual
    chapters:
      - file: chapters/install
      - file: docs/command-line
      - file: docs/file-formats
      - file: docs/recordings
      - file: docs/solvers
      - file: docs/projectors
      - file: docs/tissue
      - file: docs/finite-detectors
      - file: docs/gpu
      - file: docs/studies
      - file: docs/book
      - file: docs/lab
      - file: chapters/api
  - caption: Reference
    chapters:
      - file: chapters/paper-figures
      - file: chapters/notation
      - file: chapters/instructors
      - file: chapters/references
