"""Show a table of measurements, and record it where the reference pages include it from."""

from collections.abc import Sequence
from pathlib import Path

MEASURED = Path(__file__).parents[1] / "book" / "reference" / "measured"


def markdown(headings: Sequence[str], rows: Sequence[Sequence[object]], text: int = 1) -> str:
    """Lay out a table whose first `text` columns hold words, and the others numbers."""
    cells = [[str(cell) for cell in row] for row in [headings, *rows]]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * (w - 1) + ("-" if i < text else ":") for i, w in enumerate(widths)])
    lines = (
        " | ".join(
            cell.ljust(width) if i < text else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in cells
    )
    return "\n".join(f"| {line} |" for line in lines)


def duration(seconds: float) -> str:
    """Write a time with two or three digits, in seconds or milliseconds."""
    value, unit = (seconds, "s") if seconds >= 1 else (1e3 * seconds, "ms")
    return f"{value:.{2 if value < 1 else 1 if value < 10 else 0}f}\N{NO-BREAK SPACE}{unit}"


def publish(name: str, text: str, *, record: bool) -> None:
    """Print `text`, and if asked make it the book's current ``measured/<name>.md``."""
    print(f"\n{text}\n", flush=True)
    if record:
        MEASURED.mkdir(exist_ok=True)
        (MEASURED / f"{name}.md").write_text(f"{text}\n", encoding="utf-8")
