"""The one look of every HTML table, which takes its colours from the page around it."""

import re

_STYLE = """
.cl-table { overflow-x: auto; margin: .6em 0; font-variant-numeric: tabular-nums }
.cl-table table { border-collapse: collapse; font-size: .85em; margin: 0 0 .4em;
  border-top: 2px solid #8889; border-bottom: 2px solid #8889 }
.cl-table caption { caption-side: top; text-align: left; color: inherit; padding: .3em 0 }
.cl-table th, .cl-table td { padding: .25em .45em; text-align: right; vertical-align: top }
.cl-table td { white-space: nowrap }
.cl-table tbody th, .cl-table thead th:first-child { text-align: left }
.cl-table tbody th { font-weight: normal }
.cl-table thead th { vertical-align: bottom }
.cl-table thead th[colspan] { text-align: center }
.cl-table tbody tr { border-top: 1px solid #8884 }
.cl-table .cl-printed { opacity: .75; padding-right: 1.1em }
.cl-table .cl-note { font-size: .82em; margin: .15em 0 }
.cl-table .cl-remark { font-size: .92em; margin: 0; padding: .5em .8em;
  border-left: 4px solid #888 }
.cl-table .cl-reproduced .cl-mark, .cl-table .cl-holds .cl-mark { color: #009e73 }
.cl-table .cl-explained { background: #56b4e930 }
.cl-table .cl-differs, .cl-table .cl-fails { background: #e69f0030 }
"""


def boxed(html: str) -> str:
    """Wrap markup, whose text the caller has escaped, in a styled box that scrolls sideways.

    The box is closed to MathJax, so that a dollar sign in a column's name stays one.
    """
    style = " ".join(_STYLE.split())
    return f'<div class="cl-table tex2jax_ignore mathjax_ignore"><style>{style}</style>{html}</div>'


def with_minus(text: str) -> str:
    """Set the signs of the numbers in `text` as minus signs, and leave its hyphens alone."""
    return re.sub(r"(?<![\w.%)])-(?=\.?\d|inf)|(?<=\de)-(?=\d)", "−", text)
