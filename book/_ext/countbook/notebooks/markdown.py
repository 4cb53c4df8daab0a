"""Write the nodes of a resolved doctree as the plain Markdown that notebook viewers render."""

import base64
import mimetypes
import re
import textwrap
from collections.abc import Iterable
from pathlib import Path

from bs4 import BeautifulSoup
from docutils import nodes
from sphinx import addnodes

from countbook.notebooks.links import Links

_SPECIAL = re.compile(r"[\\`*_\[\]<|~]|&(?=#?\w+;)")
# What would open a heading, a quotation or a list at the start of a line.
_MARKER = re.compile(r"^(\d+(?=[.)]\s)|(?=[#>]|[-+=]+(?:\s|$)))", re.MULTILINE)
_UNSEEN = (nodes.comment, nodes.target, nodes.substitution_definition, nodes.system_message)
_WRAPPERS = {"strong": "**{}**", "emphasis": "*{}*", "title_reference": "*{}*"}
_WRAPPERS |= {"subscript": "<sub>{}</sub>", "superscript": "<sup>{}</sup>"}


def escape(text: str) -> str:
    """Keep text from being read as markup."""
    # MathJax pairs dollar signs only within one element.
    return _SPECIAL.sub(r"\\\g<0>", text).replace("$", r"<span>\$</span>")


def _one_line(tex: str) -> str:
    """Jupyter takes out mathematics first, so a second line would keep a quotation's ``>``."""
    return " ".join(re.sub(r"(?<!\\)%.*", "", tex).split())


def _fence(text: str, shortest: int) -> str:
    return "`" * max([shortest, *(len(run) + 1 for run in re.findall("`+", text))])


def _inside(node: nodes.Node, kind: type[nodes.Element]) -> bool:
    return node.parent is not None and (isinstance(node.parent, kind) or _inside(node.parent, kind))


def _quoted(text: str) -> str:
    return "\n".join(f"> {line}".rstrip() for line in text.splitlines())


def _item(marker: str, text: str) -> str:
    return marker + textwrap.indent(text, " " * len(marker)).lstrip(" ")


class Writer:
    """Writes one page's prose. A node that it does not know gives its children's text."""

    def __init__(self, links: Links) -> None:
        self._links, self._page, self._env = links, links.page, links.page.env
        citations = self._env.get_domain("cite").citations  # type: ignore[attr-defined]
        self._citations = {f"{c.bibliography_key.docname}#{c.citation_id}" for c in citations}
        #: The full entry of each work that the text written so far cites.
        self.cited: set[str] = set()

    def blocks(self, children: Iterable[nodes.Node]) -> str:
        """Write paragraphs, lists and the like, with blank lines between them."""
        return "\n\n".join(filter(None, map(self.block, children)))

    def block(self, node: nodes.Node) -> str:
        """Write one paragraph, list, table or box."""
        if not isinstance(node, nodes.Element):
            return self._span(node)
        if isinstance(node, _UNSEEN) or "toctree-wrapper" in node["classes"]:
            return ""
        match node:
            case nodes.math_block():
                return self._equation(node)
            case nodes.literal_block() | nodes.doctest_block():
                fence, language = _fence(node.astext(), 3), node.get("language", "")
                language = "" if language in {"default", "none"} else language
                return f"{fence}{language}\n{node.astext().rstrip()}\n{fence}"
            case nodes.raw():
                return self._html(node)
            case nodes.bullet_list():
                return self._list(_item("- ", self.blocks(item)) for item in node.children)
            case nodes.enumerated_list():
                items = enumerate(node.children, int(node.get("start", 1)))
                return self._list(_item(f"{k}. ", self.blocks(item)) for k, item in items)
            case nodes.table():
                return self._table(node)
            case nodes.caption():
                return self.caption(node)
            case nodes.title() | nodes.term() | nodes.rubric() | nodes.field_name():
                return f"**{self.inline(node).strip()}**"
            case nodes.footnote():
                return f"<sup>{node[0].astext()}</sup> {self.blocks(node.children[1:])}"
            case nodes.transition():
                return "---"
            case nodes.block_quote():
                return _quoted(self.blocks(node))
            case nodes.admonition() if node["classes"][:2] == ["proof", "proof"]:
                return re.sub(r"^Proof\.", "*Proof.*", self.blocks(node))
            case nodes.Admonition() if node.tagname != "proof_node":
                body = self.blocks(c for c in node.children if not isinstance(c, nodes.title))
                return _quoted(f"**{self.label(node)}**\n\n{body}")
            case nodes.Inline():
                return self._span(node)
            case nodes.TextElement():
                return _MARKER.sub(r"\1\\", self.inline(node).strip())
        return self.blocks(node.children)

    def inline(self, node: nodes.Element) -> str:
        """Write the text inside a paragraph or a heading."""
        return "".join(map(self._span, node.children))

    def label(self, box: nodes.Element) -> str:
        """Name a box as the site does: ``Theorem 2 (The sandwich)``, or ``Note``."""
        titled = box.children and isinstance(box[0], nodes.title)
        title = self.inline(box[0]).strip() if titled else ""
        if "realtype" in box:
            name = f"{box['realtype'].title()} {self._page.number(box['countertype'], box)}"
            return f"{name.strip()} {title}".strip()
        return f"{self._numbered(box)} {title}".strip() or box.tagname.title()

    def caption(self, caption: nodes.Element) -> str:
        """Write the caption of a figure or a table, after its number."""
        number = self._numbered(caption.parent)
        return f"**{number}** {self.inline(caption)}" if number else self.inline(caption)

    def _numbered(self, node: nodes.Element) -> str:
        kind = self._env.domains["std"].get_enumerable_node_type(node)
        number = self._page.number(kind, node) if kind else ""
        return self._env.config.numfig_format[kind] % number if number else ""

    def _span(self, node: nodes.Node) -> str:
        if not isinstance(node, nodes.Element):
            return escape(node.astext())
        match node:
            case nodes.math():
                return f"${_one_line(node.astext())}$"
            case nodes.math_block():
                return f"\n{self._equation(node)}\n"
            case nodes.literal() if node.next_node(nodes.reference) is None:
                fence, text = _fence(node.astext(), 1), node.astext()
                return f"{fence} {text} {fence}" if "`" in text else f"{fence}{text}{fence}"
            case nodes.reference():
                return self._reference(node)
            case nodes.footnote_reference():
                return f"<sup>{node.astext()}</sup>"
            case nodes.image():
                return self._image(node)
            case nodes.raw():
                return node.astext() if "html" in node["format"] else ""
        if isinstance(node, _UNSEEN):
            return ""
        if isinstance(node, nodes.emphasis) and _inside(node, nodes.emphasis):
            return self.inline(node)
        return _WRAPPERS.get(node.tagname, "{}").format(self.inline(node))

    def _equation(self, node: nodes.math_block) -> str:
        tex = _one_line(node.astext())
        if node.get("nowrap"):
            return f"$$ {tex} $$"
        if r"\\" in tex:
            tex = rf"\begin{{split}} {tex} \end{{split}}"
        if node.get("number"):
            tex += rf" \tag{{{self._page.number('displaymath', node) or node['number']}}}"
        return f"$$ {tex} $$"

    def _reference(self, node: nodes.reference) -> str:
        text, link = self.inline(node), node.get("refuri", f"#{node.get('refid', '')}")
        if isinstance(node, addnodes.download_reference) and "filename" in node:
            link = "../" * self._page.name.count("/") + f"_downloads/{node['filename']}"
        citation = self._links.target(link) in self._citations
        if citation and "reftitle" in node:
            self.cited.add(escape(node["reftitle"]))
        if address := self._links.address(link):
            return f"[{text}]({address.replace('(', '%28').replace(')', '%29')})"
        if citation or node.next_node(nodes.literal) is not None:
            return text
        return text + escape(self._links.directions(link, node.astext()))

    def _image(self, node: nodes.image) -> str:
        # The HTML writer changes `uri`, but not the candidates.
        address = next(iter(node["candidates"].values()))
        if "://" not in address and not address.startswith("data:"):
            data = base64.b64encode(Path(self._env.srcdir, address).read_bytes()).decode()
            address = f"data:{mimetypes.guess_type(address)[0]};base64,{data}"
        return f"![{escape(' '.join(node.get('alt', '').split()))}]({address})"

    def _html(self, node: nodes.raw) -> str:
        if "html" not in node["format"]:
            return ""
        # Only markup with something to mend is parsed, as a tag may close in a later node.
        html = node.astext()
        if re.search(r"<(a|script|style|form)\b", html):
            soup = BeautifulSoup(html, "html.parser")
            for tag in soup.select("script, style, form"):
                tag.decompose()
            for tag in soup.select("a[href]"):
                tag["href"] = self._links.address(str(tag["href"]))
                if not tag["href"]:
                    tag.unwrap()
            html = str(soup)
        # A blank line would end the HTML, and an indented one would be shown as code.
        return "\n".join(filter(None, map(str.strip, html.splitlines())))

    @staticmethod
    def _list(items: Iterable[str]) -> str:
        written = list(items)
        return ("\n\n" if any("\n\n" in item for item in written) else "\n").join(written)

    def _table(self, table: nodes.table) -> str:
        rows = [[self._entry(entry) for entry in row] for row in table.findall(nodes.row)]
        if table.next_node(nodes.thead) is None:
            rows.insert(0, [""] * len(rows[0]))
        rows.insert(1, [":--"] * len(rows[0]))
        lines = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        return (
            f"{self.caption(table[0])}\n\n{lines}" if isinstance(table[0], nodes.title) else lines
        )

    def _entry(self, entry: nodes.Element) -> str:
        """Write a table's cell, in which a bare bar would start the next one."""
        entry = entry.deepcopy() if "|" in entry.astext() else entry
        for node in list(entry.findall(lambda n: isinstance(n, nodes.math | nodes.literal))):
            text = node.astext()
            if "|" in text and isinstance(node, nodes.math):
                node[:] = [nodes.Text(text.replace(r"\|", r"\Vert ").replace("|", r"\vert "))]
            elif "|" in text:
                node[:] = [nodes.Text(text.replace("|", r"\|"))]
        return self.blocks(entry.children).replace("\n\n", "<br>").replace("\n", " ")
