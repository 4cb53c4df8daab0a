format: jb-book
root: book/index
parts:
  - caption: Start here
    chapters:
      - file: book/getting-started
      - file: book/ledger
  - caption: Reference
    chapters:
      - file: book/reference/building
      - file: book/reference/bibliography
