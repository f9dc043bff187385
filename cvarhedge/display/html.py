"""A view as an HTML fragment that needs nothing from outside."""

from base64 import b64encode

from jinja2 import Environment, PackageLoader, StrictUndefined

from cvarhedge.display.view import Chart, Table, View

_PAGE_ROWS = 600  # a page scrolls, so it can list every position of a broad index


def as_html(view: View, *, whole: bool = False) -> str:
    """The view with its styles and charts. ``whole`` shows long tables as a report does."""

    def most(table: Table) -> int:
        if not whole:
            return table.most
        return len(table.frame) if table.part == "decision" else max(table.most, _PAGE_ROWS)

    charts = [(chart.title, _image(chart)) for chart in view.charts]
    return (
        templates("display").get_template("view.html").render(view=view, most=most, charts=charts)
    )


def templates(part: str) -> Environment:
    """A part's templates, in which every value is escaped."""
    loader = PackageLoader(f"cvarhedge.{part}")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined)


def _image(chart: Chart) -> str:
    from cvarhedge.display.charts import as_svg

    return "data:image/svg+xml;base64," + b64encode(as_svg(chart)).decode()
