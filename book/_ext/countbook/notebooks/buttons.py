"""Lead from the site to the notebooks: the buttons above a page, and the ``notebooks`` role."""

from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.docutils import ReferenceRole
from sphinx.util.osutil import relative_uri

from countbook.notebooks import addresses
from countbook.notebooks.bundles import ZIPS, download_path, is_coursework
from countbook.notebooks.pages import is_executable, notebook_path

logger = logging.getLogger(__name__)

_LOGOS = {"Binder": "_static/images/logo_binder.svg", "Colab": "_static/images/logo_colab.png"}


class ZipRole(ReferenceRole):
    """``{notebooks}`text <student>``` links to a zip file, which exists only after the build."""

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        """Make the link."""
        if self.target not in ZIPS:
            message = "there are no notebooks called %r; choose from %s"
            logger.warning(message, self.target, ", ".join(ZIPS), location=self.get_location())
            return [nodes.Text(self.title)], []
        path = ZIPS[self.target]
        text = self.title if self.has_explicit_title else path.rpartition("/")[2]
        address = relative_uri(self.env.docname, path)
        return [nodes.reference(self.rawtext, text, refuri=address, internal=True)], []


def _link(text: str, url: str, tooltip: str, icon: str, label: str) -> dict[str, str]:
    return {
        "type": "link",
        "text": text,
        "url": url,
        "tooltip": tooltip,
        "icon": icon,
        "label": label,
    }


def _add_buttons(
    app: Sphinx, name: str, template: str, context: dict[str, Any], doctree: object
) -> None:
    if not is_executable(app.env, name):
        return
    buttons = context["header_buttons"]
    (menu,) = (group for group in buttons if group.get("label") == "download-buttons")
    url = context["pathto"](download_path(name), 1)
    offers = [_link(".ipynb", url, "Download as a notebook", "fas fa-code", "download-notebook")]
    if is_coursework(name):
        url = context["pathto"](download_path(name, "student"), 1)
        tooltip = "Download as a notebook, without the solutions"
        offers.append(_link("Student .ipynb", url, tooltip, "fas fa-code", "download-student"))
    menu["buttons"] = offers + [b for b in menu["buttons"] if b["text"] != ".ipynb"]

    if services := addresses.launchers(app.config.notebooks_repository, notebook_path(name)):
        launch = {
            "type": "group",
            "label": "launch-buttons",
            "icon": "fas fa-rocket",
            "tooltip": "Run this page online",
            "buttons": [
                _link(service, url, f"Run on {service}", _LOGOS[service], service.lower())
                for service, url in services.items()
            ],
        }
        buttons.insert(0, launch)


def setup(app: Sphinx) -> None:
    """Add the role, and add the buttons once the theme has made its own."""
    app.add_role("notebooks", ZipRole())
    app.connect("html-page-context", _add_buttons, priority=600)
