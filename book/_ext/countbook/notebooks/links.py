"""Turn the site's links into links that work from a notebook, or into words."""

import posixpath
import re
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import quote, urlsplit

from docutils import nodes

from countbook.notebooks.pages import Page, notebook_path


@dataclass(frozen=True)
class Links:
    """The links of one page's notebook, which travels with the notebooks of its `siblings`."""

    page: Page
    siblings: Mapping[str, Page]
    site: str

    def address(self, link: str) -> str:
        """Give the address for a link of the page; "" if the notebook cannot reach its target."""
        if urlsplit(link).scheme:
            return link
        path, anchor = self._split(link)
        if self.site:
            return f"{self.site}/{path}" + (f"#{anchor}" if anchor else "")
        name = path.removesuffix(".html")
        if name == self.page.name:
            return _jupyter_anchor(self.page, anchor)
        if name not in self.siblings:
            return ""
        folder = posixpath.dirname(notebook_path(self.page.name)) or "."
        relative = posixpath.relpath(notebook_path(name), folder)
        return quote(relative) + _jupyter_anchor(self.siblings[name], anchor)

    def directions(self, link: str, text: str) -> str:
        """Give the words that must follow `text` for a reader to find the target with no link."""
        name = self._split(link)[0].removesuffix(".html")
        if name == self.page.name:
            return ""
        if name not in self.page.env.titles:
            return " (on the book’s site)"
        title = self.page.env.titles[name].astext()
        short, long = sorted([title.casefold().removeprefix("the "), text.casefold()], key=len)
        if re.search(rf"\b{re.escape(short)}\b", long):
            return ""
        numbered = re.search(r"\d\)?$", text)
        return f" in “{title}”" if numbered else f" (see “{title}”)"

    def target(self, link: str) -> str:
        """Name what a link points to, as ``page#anchor``."""
        path, anchor = self._split(link)
        return f"{path.removesuffix('.html')}#{anchor}"

    def _split(self, link: str) -> tuple[str, str]:
        """Split a link into a path from the site's root, and an anchor."""
        path, _, anchor = link.partition("#")
        if not path:
            return f"{self.page.name}.html", anchor
        joined = posixpath.normpath(posixpath.join(posixpath.dirname(self.page.name), path))
        # The query would hide a page's name, and means something only on the site.
        return joined if self.site else joined.partition("?")[0], anchor


def _jupyter_anchor(page: Page, anchor: str) -> str:
    """Jupyter has anchors only at headings, and names each by its text."""
    heading = page.headings.get(anchor)
    if heading is None or heading.next_node(nodes.math) is not None:
        return ""
    return "#" + quote(heading.astext().replace(" ", "-"), safe="")
