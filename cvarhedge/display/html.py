"""A view as an HTML fragment that needs nothing from outside."""

from base64 import b64encode

from jinja2 import Environment, PackageLoader, StrictUndefined

from cvarhedge.display.view import Chart, View

_PAGE_ROWS = 600  # a page scrolls, so it can list every position of a broad index


def as_html(view: View, *, whole: bool = False) -> str:
    """The view with its styles and charts. ``whole`` shows long tables as a report does."""
    templates = Environment(
        loader=PackageLoader("cvarhedge.display"), autoescape=True, undefined=StrictUndefined
    )
    tables = [
        (table, *table.cells(max(table.most, _PAGE_ROWS) if whole else table.most))
        for table in view.tables
        if table.most and len(table.frame)
    ]
    charts = [(chart.title, _image(chart)) for chart in view.charts]
    return templates.get_template("view.html").render(view=view, tables=tables, charts=charts)


def _image(chart: Chart) -> str:
    from cvarhedge.display.charts import as_svg

    return "data:image/svg+xml;base64," + b64encode(as_svg(chart)).decode()
