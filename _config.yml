title: Regression for Counts, Replicated
author: The countlib developers
copyright: "2026"

only_build_toc_files: true
exclude_patterns: [".*", countlib, tests, benchmarks, dist, venv, env]

execute:
  execute_notebooks: cache  # countbook.cache chooses the folder
  timeout: 3600
  raise_on_error: true
  show_tb: true
  stderr_output: remove  # countbook.outputs reports it, from hidden cells too

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath, substitution]

repository:
  url: ""  # the default is Jupyter Book's own

bibtex_bibfiles: [book/references.bib]

sphinx:
  extra_extensions: [sphinx_exercise, sphinx_proof, sphinx.ext.autodoc, sphinx.ext.napoleon]
  local_extensions:
    countbook: book/_ext
  config:
    language: en
    # The slowest pages, slowest first, so that none is left to run alone at the end of a build.
    countbook_start_first:
      - book/practice/contest
      - book/blockel/beyond
      - book/elglm/beyond
      - book/edarma/replication
      - book/blockel/replication
      - book/blockel/calibration
      - book/edarma/beyond
      - book/elglm/dispersion
      - book/latent/claims
      - book/glarma/replication
      - book/latent/replication
      - book/latent/beyond
      - book/glarma/beyond
      - book/latent/cautious
      - book/glarma/forecasts
      - book/latent/likelihood
      - book/blockel/exercises
      - book/glarma/forecasts
    autodoc_default_options: {members: true, member-order: bysource}
    autodoc_typehints: none  # the docstrings give the types in words
    napoleon_use_ivar: true
    napoleon_use_rtype: false
    add_module_names: false
    toc_object_entries_show_parents: hide
    default_role: code
    bibtex_reference_style: round_author_year
    bibtex_default_style: plain
    html_static_path: [book/_static]
    html_extra_path: [book/_ext/moved]  # old addresses, which lead to the new ones
    html_css_files: [book.css, ledger.css]
    html_js_files: [ledger.js]
    html_context: {default_mode: auto}  # left unset, the theme logs an error in the browser
    myst_dmath_double_inline: true
    myst_heading_anchors: 3
    nb_merge_streams: true
    togglebutton_selector: ".toggle, .admonition.dropdown, .admonition.solution"
    mathjax3_config:
      # Without these two packages, bad TeX is marked as an error that a test can find.
      tex: {packages: {"[-]": [noerrors, noundefined]}}
      svg: {fontCache: global}
      # The menu's options load files that are not in the site.
      options: {enableMenu: false}
    suppress_warnings:
      - myst.domains
      # The ledger's rows travel in a MIME type of their own, beside the HTML that is shown.
      - mystnb.unknown_mime_type
