"""Tables on standard output."""

from collections.abc import Sequence

from linkwright_clients.terminal import printable, say

_WIDEST_PADDING = 40


def print_table(rows: Sequence[Sequence[str]], if_empty: str = "") -> None:
    """Print aligned columns. No text in a cell can start a line or act on the terminal."""
    cells = [[printable(cell).replace("\n", "\\n") for cell in row] for row in rows]
    widths = [min(max(map(len, column)), _WIDEST_PADDING) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    if if_empty and not rows:
        say(if_empty)
