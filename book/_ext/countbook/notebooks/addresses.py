"""Where the repository and the site are published, if that is known. Nothing is guessed."""

import os
import re
import subprocess
from pathlib import Path
from urllib.parse import quote, urlsplit

#: The branch to which the workflow pushes the notebooks.
BRANCH = "notebooks"

_GITHUB = "https://github.com/"
# Addresses go into HTML, Markdown and a shell command, so only these characters may pass.
_HOST = re.compile(r"[a-z0-9.-]+")
_PATH = re.compile(r"(/[\w.~%-]+)*", re.ASCII)
_SCP = re.compile(r"(?:[^@/]+@)?(?P<host>[^:/]+):(?!//)/?(?P<path>.*)")


def web_address(address: str) -> str:
    """Give a URL or a git remote as a web address without credentials; "" if it has none."""
    if scp := _SCP.fullmatch(address := address.strip()):
        address = f"ssh://{scp['host']}/{scp['path']}"
    try:
        parts = urlsplit(address)
        port = f":{parts.port}" if parts.port else ""
    except ValueError:
        return ""
    host, path = parts.hostname or "", parts.path.rstrip("/")
    if not (_HOST.fullmatch(host) and _PATH.fullmatch(path)):
        return ""
    if parts.scheme in {"http", "https"}:
        return f"{parts.scheme}://{host}{port}{path}"
    return f"https://{host}{path}" if parts.scheme in {"ssh", "git"} else ""


def _from_environment(name: str) -> str:
    value = os.getenv(name, "")
    if value and not web_address(value):
        # The value is left out of the message, as it may hold a password.
        raise ValueError(f"{name} must be a web address that starts with https://, or be empty.")
    return web_address(value)


def _git(root: Path, *arguments: str) -> str:
    # Without this test, a copy of the book inside another repository would take its address.
    if not (root / ".git").exists():
        return ""
    try:
        result = subprocess.run(["git", *arguments], cwd=root, capture_output=True, text=True)
    except FileNotFoundError:
        return ""
    return result.stdout.strip() if result.returncode == 0 else ""


def site() -> str:
    """Give the address of the published site, from ``COUNTLIB_SITE``."""
    return _from_environment("COUNTLIB_SITE")


def repository(root: Path) -> str:
    """Give the repository's address, from ``COUNTLIB_REPOSITORY`` or else the remote ``origin``.

    The remote counts only if it is on GitHub, where the workflow publishes the notebooks.
    """
    if "COUNTLIB_REPOSITORY" in os.environ:
        address = _from_environment("COUNTLIB_REPOSITORY")
    else:
        address = web_address(_git(root, "config", "--get", "remote.origin.url"))
        address = address if address.startswith(_GITHUB) else ""
    return address.removesuffix(".git")


def requirement(address: str, root: Path) -> str:
    """Say what pip must install: the repository, at the commit that is being built."""
    commit = _git(root, "rev-parse", "--verify", "HEAD")
    return f"git+{address}.git" + (f"@{commit}" if commit else "")


def launchers(address: str, notebook: str) -> dict[str, str]:
    """Give the links that open a notebook of the branch, by service. Colab reads only GitHub."""
    if not address:
        return {}
    path = quote(notebook)
    binder = f"https://mybinder.org/v2/{{}}/{BRANCH}?urlpath=lab/tree/{path}"
    if not address.startswith(_GITHUB):
        return {"Binder": binder.format(f"git/{quote(address, safe='')}")}
    name = address.removeprefix(_GITHUB)
    return {
        "Binder": binder.format(f"gh/{name}"),
        "Colab": f"https://colab.research.google.com/github/{name}/blob/{BRANCH}/{path}",
    }
