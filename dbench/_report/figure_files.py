"""A figure as a PNG and a PDF file."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

from fontTools.subset import Options
from matplotlib.figure import Figure

# A PDF places each glyph itself, and has no use for a font's rules of layout.
_LAYOUT_TABLES = ["GDEF", "GPOS", "GSUB", "MATH", "kern"]


def figure_files(figure: Figure, dots: int) -> dict[str, bytes]:
    """The content of each file, by its ending."""
    png, pdf = io.BytesIO(), io.BytesIO()
    if engine := figure.get_layout_engine():  # once for both files, and without a trial drawing
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(png, format="png", dpi=dots)
    with _fonts_without_layout():
        # Without a date, the same results give the same bytes.
        figure.savefig(pdf, format="pdf", dpi=dots, metadata={"CreationDate": None})
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}


@contextmanager
def _fonts_without_layout() -> Iterator[None]:
    """Cutting those tables down takes a sixth of a report, and Matplotlib has no setting for it.

    Should fontTools rename its list, they are cut down and embedded as before.
    """
    dropped: list[str] = getattr(Options, "_drop_tables_default", [])
    before = dropped.copy()
    dropped += _LAYOUT_TABLES
    try:
        yield
    finally:
        dropped[:] = before
