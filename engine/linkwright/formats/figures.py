"""Write a matplotlib figure to a user's file."""

from typing import Any

from linkwright.errors import FileError
from linkwright.formats.text import PathLike, as_path

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


def save_figure(figure: Any, path: PathLike) -> None:
    """Write a figure in the format that the extension names."""
    file = as_path(path)
    if file.suffix.lower() not in FIGURE_SUFFIXES:
        raise FileError(f"a picture's name must end in {' or '.join(FIGURE_SUFFIXES)}", file)
    try:
        figure.savefig(file)
    except OSError as error:
        raise FileError(f"the file cannot be written: {error.strerror}", file) from None
