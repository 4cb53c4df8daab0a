format: jb-book
root: book/index
parts:
  - caption: Start here
    chapters:
      - file: book/getting-started
      - file: book/ledger
  - caption: "Part I: Models for dependent counts"
    chapters:
      - file: book/latent/index
        sections:
          - file: book/latent/theory
          - file: book/latent/tests
          - file: book/latent/replication
          - file: book/latent/claims
          - file: book/latent/beyond
          - file: book/latent/exercises
  - caption: Reference
    chapters:
      - file: book/reference/datasets
      - file: book/reference/montecarlo
      - file: book/reference/notation
      - file: book/reference/building
      - file: book/reference/bibliography
