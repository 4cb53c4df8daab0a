"""The command behind ``make chapter``; run it from the top of the checkout."""

import argparse
from pathlib import Path

from countbook import preview


def main() -> int:
    """Preview one chapter, and return the exit status."""
    parser = argparse.ArgumentParser(prog="countbook", description="Preview one chapter.")
    parser.add_argument("name", help="a folder of book/, or . for the pages directly in it")
    parser.add_argument("pages", nargs="*", help="pages of that folder (default: all)")
    arguments = parser.parse_args()
    root, name = Path.cwd(), arguments.name
    if name != "." and (name != Path(name).name or name == ".."):
        parser.error(f"{name!r} is not the bare name of a folder in book/")
    try:
        pages = preview.select_pages(root, name, arguments.pages)
    except ValueError as error:
        parser.error(str(error))
    if not preview.build(root, name, pages, complete=not arguments.pages):
        return 1
    print(f"Open {preview.output_folder(name).as_posix()}/html/index.html")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
