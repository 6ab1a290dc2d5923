"""The download buttons. Figures go to the browser to be drawn, and come back as images."""

import base64
import io
import zipfile
from typing import Any
from urllib.parse import unquote_to_bytes

import numpy as np
from dash import Dash, Input, Output, State, ctx, dcc, html, no_update
from dash.exceptions import PreventUpdate

from cpa_app.downloads import figures
from cpa_app.downloads.network_figures import geojson
from cpa_app.session.case import View
from cpa_app.ui import components as ui
from cpa_app.ui import theme
from cpa_app.ui.browser import in_browser
from cpa_app.ui.file_names import file_stem
from cpa_app.ui.fitting import shortened
from cpa_core.support.errors import InputError

MAX_CSV_ROWS = 3_000_000

_BUTTONS = {
    "report": "Report (HTML)",
    "xlsx": "Results (XLSX)",
    "csv": "Results (CSV)",
    "geojson": "Results (GeoJSON)",
    "figures": "Figures (PNG, SVG)",
    "scenario": "Scenario (TOML)",
}


def downloads_panel(name: str) -> html.Section:
    """Return the card of download buttons, with ids that start with `name`."""
    buttons = [
        ui.button(label, f"{name}-get-{kind}", "primary" if kind == "report" else "default")
        for kind, label in _BUTTONS.items()
    ]
    return ui.card(
        "Download",
        html.Div(buttons, id=f"{name}-get", className="row"),
        html.Div(id=f"{name}-get-problem"),
        *(dcc.Store(id=f"{name}-get-{store}") for store in ("order", "images")),
        dcc.Download(id=f"{name}-get-file"),
        note="The report is one file with inputs, assumptions and the Monte Carlo check, ready to "
        "send or print. The CSV is in metres, and each of its rows names the species' unit.",
    )


def table_file(kind: str, view: View) -> dict[str, Any]:
    """Return the download of the "scenario", or of the results as "csv", "xlsx" or "geojson"."""
    stem = file_stem(view.case.scenario.name)
    if kind == "scenario":
        return dcc.send_string(view.case.scenario.to_toml(), f"{stem}.toml")
    if kind == "geojson":
        return dcc.send_string(geojson(view.case), f"{stem}.geojson", type="application/geo+json")
    if kind == "xlsx":
        from cpa_app.downloads.workbook import workbook_bytes  # openpyxl is slow to import.

        return dcc.send_bytes(workbook_bytes(view), f"{stem}-results.xlsx")
    if (rows := sum(map(np.count_nonzero, view.case.result.marginals))) > MAX_CSV_ROWS:
        raise InputError(
            "",
            f"The CSV would have {rows:,} rows, past the limit of {MAX_CSV_ROWS:,} for a download. "
            "Take the XLSX, or keep fewer readings under Time.",
        )
    view.case.result.to_csv(text := io.StringIO())
    return dcc.send_string(text.getvalue(), f"{stem}-results.csv", type="text/csv")


def drawing_order(kind: str, view: View) -> dict[str, Any]:
    """Return the figures that the browser is to draw for a "report" or for "figures"."""
    drawn = figures.figures(view)
    drawn |= figures.advice_charts(view) | figures.source_distributions(view.case)
    if kind == "report":
        if view.case.scenario.network and "map" in drawn:
            drawn["map"].update_layout(height=520)
        return {"figures": drawn, "formats": ["svg"], "width": 820, "height": 270}
    subtitle = {"text": theme.plain(shortened(view.case.scenario.name, 110))}
    for name, figure in drawn.items():
        text = theme.plain(shortened(figures.titles(view)[name], 90))
        title = {"text": text, "subtitle": subtitle, "x": 0.01, "y": 0.95, "yanchor": "top"}
        figure.update_layout(title=title, margin={"t": 96})
        if figure.layout.height:
            figure.layout.height += 80
    return {"figures": drawn, "formats": ["png", "svg"], "width": 900, "height": 480}


def picture_file(kind: str, view: View, images: dict[str, dict[str, str]]) -> dict[str, Any]:
    """Return the download of the "report" or the "figures", given data URLs by name and format."""
    from cpa_app.downloads.report import report_html

    stem = file_stem(view.case.scenario.name)
    names = [name for name in figures.titles(view) if name in images]
    if kind == "report":
        report = report_html(view, {name: _image_bytes(images[name]["svg"]) for name in names})
        return dcc.send_string(report, f"{stem}-report.html", type="text/html")
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            for suffix in ("png", "svg"):
                archive.writestr(f"{stem}-{name}.{suffix}", _image_bytes(images[name][suffix]))
    return dcc.send_bytes(stream.getvalue(), f"{stem}-figures.zip")


def _image_bytes(url: str) -> bytes:
    kind, _, content = url.partition(",")
    return base64.b64decode(content) if kind.endswith(";base64") else unquote_to_bytes(content)


def register_downloads(app: Dash, name: str, *stores: str) -> None:
    """Wire a panel to the stores that together name what is on screen, as `View.of` reads it."""
    file, problem = f"{name}-get-file", f"{name}-get-problem"
    busy = [(Output(f"{name}-get", "className"), "row downloads-busy", "row")]

    in_browser(
        "downloads.isOfAMain",
        Output(f"{name}-get-geojson", "hidden"),
        Input("case", "data"),
        at_start=True,
    )

    @app.callback(
        Output(file, "data"),
        Output(f"{name}-get-order", "data"),
        Output(problem, "children"),
        [Input(f"{name}-get-{kind}", "n_clicks") for kind in _BUTTONS],
        State("case", "data"),
        [State(store, "data") for store in stores],
        running=busy,
        prevent_initial_call=True,
    )
    def download(*values: Any) -> tuple[Any, Any, Any]:
        document, *parts = values[len(_BUTTONS) :]
        if not parts[0] or not any(values[: len(_BUTTONS)]):
            raise PreventUpdate
        stored = {key: value for part in parts for key, value in (part or {}).items()}
        kind = str(ctx.triggered_id).rpartition("-")[2]
        try:
            view = View.of(stored)
            if (view.case.stage and kind != "scenario") or stored["scenario"] != document:
                raise InputError(
                    "", "The result of your case is not ready. Download it once it is up to date."
                )
            if kind in ("report", "figures"):
                return no_update, drawing_order(kind, view) | {"kind": kind, "view": stored}, None
            return table_file(kind, view), no_update, None
        except InputError as error:
            return no_update, no_update, ui.notice("error", str(error))

    in_browser(
        "downloads.draw", Output(f"{name}-get-images", "data"), Input(f"{name}-get-order", "data")
    )

    @app.callback(
        Output(file, "data", allow_duplicate=True),
        Input(f"{name}-get-images", "data"),
        running=busy,
        prevent_initial_call=True,
    )
    def deliver(drawn: Any) -> Any:
        if not drawn:
            raise PreventUpdate
        return picture_file(drawn["kind"], View.of(drawn["view"]), drawn["images"])
