"""What a first visit opens on: what this is, and three ways in."""

from typing import Any

from dash import html

from cpa_app.editor.controls import action


def _way(title: str, words: str, *buttons: Any) -> html.Div:
    parts = [html.H3(title), html.P(words, className="muted"), html.Div(buttons, className="row")]
    return html.Div(parts, className="way")


def welcome() -> html.Section:
    """Return the panel. assets/editor.js shows it until the case is first changed."""
    ways = [
        _way(
            "My network",
            "Drop an EPANET .inp file on this page, with its .msx if it has one, then a lab file.",
            html.Button("Open a network", className="button button-primary opens-file"),
        ),
        _way(
            "My main",
            "Type a length, a diameter and a flow, in SI or US units.",
            action("Enter a main", {"do": "new"}, kind="default"),
        ),
        _way(
            "An example",
            "A town with two sources. Or stay below, with the main from the method's paper.",
            action("Open the town", {"do": "example", "name": "town"}, kind="default"),
        ),
    ]
    lead = "Your source water varies. See how likely each concentration is at each tap, and when."
    return html.Section([html.H2(lead), html.Div(ways, className="ways")], id="welcome")
