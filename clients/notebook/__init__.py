"""Renders values for a prompt or a notebook: as text, an HTML page, dataframes or a chart."""

from nemclear.ordc.base.views import ViewKind


def render_value(kind: ViewKind, value: object, table: str | None) -> object:
    """Return a view of `value`. Each renderer is imported on use, since `import nemclear` loads this."""
    if kind == "text":
        from nemclear.clients.notebook.text import render_text

        return render_text(value)
    from nemclear.clients.notebook import figures, page, tables

    if kind == "chart":
        return figures.draw_chart(value, table)
    return page.render_page(value) if kind == "page" else tables.build_tables(value)
