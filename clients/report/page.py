"""An HTML report: one file that has no scripts and loads no other resource."""

import base64
from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from nemclear.clients.io.files import PathLike, write_atomically
from nemclear.clients.report.charts import render_png
from nemclear.clients.report.phone_layout import render_phone_png
from nemclear.clients.report.tables import format_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TEMPLATES = Environment(
    loader=PackageLoader(__package__, "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


class Report:
    """Add content in reading order, then call `write`. All text is escaped, so none is read as markup."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title, self._subtitle = title, subtitle
        self._headings: list[str] = []
        self._opening_warnings: list[str] = []
        self._blocks: list[dict[str, object]] = []

    def add_section(self, heading: str) -> None:
        self._headings.append(heading)
        self._add_block("section", heading=heading, number=len(self._headings))

    def add_text(self, paragraph: str) -> None:
        self._add_block("text", text=paragraph)

    def add_warning(self, paragraph: str) -> None:
        """Add a warning. One that is added before the first section goes at the top of the page."""
        if self._headings:
            self._add_block("warning", text=paragraph)
        else:
            self._opening_warnings.append(paragraph)

    def add_headline(self, figures: Mapping[str, str]) -> None:
        """Add a row of large figures. `figures` maps each label to its formatted value."""
        self._add_block("headline", figures=dict(figures))

    def add_table(self, frame: pd.DataFrame, caption: str = "", max_rows: int = 200) -> None:
        """Add the first `max_rows` rows of `frame`, without its index and with its numbers rounded."""
        if len(frame) > max_rows:
            caption = f"{caption} The first {max_rows} of {len(frame):,} rows.".strip()
        self._add_block("table", table=format_table(frame.head(max_rows)), caption=caption)

    def add_figure(self, figure: "Figure", caption: str = "") -> None:
        """Add `figure` as a PNG image, whose size does not grow with its data. This modifies `figure`."""
        image_url = _encode_data_url(render_png(figure))
        phone_image_url = _encode_data_url(render_phone_png(figure))
        self._add_block("figure", image_url=image_url, phone_image_url=phone_image_url, caption=caption)

    def render_html(self) -> str:
        return _TEMPLATES.get_template("report.html").render(
            title=self._title,
            subtitle=self._subtitle,
            headings=self._headings,
            opening_warnings=self._opening_warnings,
            blocks=self._blocks,
        )

    def write(self, path: PathLike) -> None:
        with write_atomically(path) as temporary_path:
            temporary_path.write_text(self.render_html(), encoding="utf-8", errors="replace")

    def _add_block(self, kind: str, **fields: object) -> None:
        self._blocks.append({"kind": kind, **fields})


def _encode_data_url(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()
