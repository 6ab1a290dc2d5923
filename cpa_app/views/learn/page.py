"""Learn: the method in a few steps, each a live figure that can be projected."""

import re
from typing import Any

from dash import Dash, Input, Output, ctx, dcc, html, no_update

from cpa_app.ui import components as ui
from cpa_app.ui.theme import graph
from cpa_app.views.learn.lessons import LESSONS, Lesson


def layout() -> html.Div:
    """Return the list of steps, and the place where one of them is shown."""
    steps = {number: f"{number + 1}. {lesson.name}" for number, lesson in enumerate(LESSONS)}
    chooser = ui.segmented("learn-step", steps, None)
    return ui.page(
        "Learn",
        "How a Cellular Probabilistic Automaton carries uncertainty, step by step.",
        dcc.Location(id="learn-address", refresh=False),
        html.Nav(chooser, className="learn-steps", **ui.aria(label="Steps")),
        html.Div(id="learn-lesson"),
        actions=[ui.button("Back", "learn-back"), ui.button("Next", "learn-next", "primary")],
    )


def step_at(search: str | None) -> int:
    """Return the index of the step that an address such as "?step=4" names; else the first."""
    found = re.search(r"[?&]step=([0-9]{1,3})(?:&|$)", search or "")
    return int(found[1]) - 1 if found and 1 <= int(found[1]) <= len(LESSONS) else 0


def _control_ids(number: int) -> list[str]:
    return [f"learn-{number}-control-{place}" for place in range(len(LESSONS[number].controls))]


def _slide(number: int) -> html.Section:
    lesson = LESSONS[number]
    words = [html.H2(lesson.title), *map(html.P, lesson.paragraphs)]
    controls = [
        control.component(id)
        for control, id in zip(lesson.controls, _control_ids(number), strict=True)
    ]
    figure = html.Div(graph(f"learn-{number}-figure", height=470, toolbar=False))
    reading = html.P(id=f"learn-{number}-reading", className="learn-reading", role="status")
    parts = [
        html.Div(words, className="learn-words"),
        html.Div(controls, className="learn-controls"),
        html.Div(
            [html.Div(figure, className="learn-plot", tabIndex=0), reading],
            className="learn-figure",
        ),
    ]
    return html.Section(parts, className="card learn-slide", key=str(number))


def _register_lesson(app: Dash, number: int, lesson: Lesson) -> None:
    controls = zip(lesson.controls, _control_ids(number), strict=True)

    @app.callback(
        Output(f"learn-{number}-figure", "figure"),
        Output(f"learn-{number}-reading", "children"),
        *(Input(id, control.prop) for control, id in controls),
        running=[(Output("learn-lesson", "className"), "learn-drawing", "")],
    )
    def draw(*values: Any) -> Any:
        pairs = zip(lesson.controls, values, strict=True)
        return tuple(lesson.draw(*(control.checked(value) for control, value in pairs)))


def register(app: Dash) -> None:
    """Wire the way through the steps, and each step's controls to its figure."""

    @app.callback(
        Output("learn-lesson", "children"),
        Output("learn-step", "value"),
        Output("learn-back", "disabled"),
        Output("learn-next", "disabled"),
        Output("learn-address", "search"),
        Input("learn-address", "search"),
        Input("learn-step", "value"),
        Input("learn-back", "n_clicks"),
        Input("learn-next", "n_clicks"),
    )
    def show(search: Any, number: Any, *_clicks: Any) -> Any:
        last = len(LESSONS) - 1
        move = {"learn-back": -1, "learn-next": 1}.get(ctx.triggered_id, 0)
        if ctx.triggered_id in (None, "learn-address") or not isinstance(number, int):
            number = step_at(search)
        number = min(max(number + move, 0), last)
        # Writing the address that is already there would trap the browser's Back button.
        address = no_update if number == step_at(search) else f"?step={number + 1}"
        return _slide(number), number, number == 0, number == last, address

    for number, lesson in enumerate(LESSONS):
        _register_lesson(app, number, lesson)
