"""Simulate: the distributions along the main or over the network, played over time."""

from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html
from dash.exceptions import PreventUpdate

from cpa_app.downloads import downloads_panel, register_downloads
from cpa_app.session.case import Case
from cpa_app.session.results import lacks_paths
from cpa_app.session.running import report_drawn
from cpa_app.ui import components as ui
from cpa_app.ui import fitting
from cpa_app.ui.browser import in_browser
from cpa_app.ui.theme import graph
from cpa_app.ui.wording import no_automaton
from cpa_app.views.simulate import film, network_map, overview
from cpa_app.views.simulate.origins import origins_of
from cpa_app.views.simulate.sketch import sketch
from cpa_core.results.result import Result

JOINT = "both species"  # No species can have this name.
_OVERLAYS = {"off": "Off", "frame": "This frame", "steady": "Steady state"}
_PAIR = ("simulate-first", "simulate-second")
_STORES = ("film", "map-film", "node", "chosen", "species")


def _stage() -> html.Div:
    scale = ui.segmented("simulate-scale", {"linear": "Linear", "log": "Log"}, "linear")
    axes = ui.segmented("simulate-axes", {"whole": "Whole range", "end": "Final state"}, "whole")
    panels = ui.select("simulate-panels", {}, [], multi=True, placeholder="Evenly spaced")
    colour = ui.field("Colour the map by", ui.select("simulate-colour", {}))
    view = ui.field("Species", ui.select("simulate-view", {}, searchable=True, maxHeight=340))
    pair = [
        ui.field(label, ui.select(id, {}, searchable=True, maxHeight=340))
        for label, id in zip(("Pair", "Paired with"), _PAIR, strict=True)
    ]
    controls = [
        html.Div(colour, id="simulate-colour-field"),
        html.Div(view, id="simulate-view-field"),
        html.Div(pair, id="simulate-pair-field", className="controls", hidden=True),
        html.Div(ui.field("Locations", panels), id="simulate-panels-field", hidden=True),
        html.Div(ui.field("Axes", axes), id="simulate-axes-field"),
        ui.field("Colour scale", scale),
        ui.field("Monte Carlo overlay", ui.segmented("simulate-overlay", _OVERLAYS, "off")),
    ]
    place = ui.field("One location over time", ui.select("simulate-location", {}, searchable=True))
    origins = [html.H2("Where its water came from"), html.Div(id="simulate-origins")]
    parts = [
        html.Div(graph("simulate-sketch", height=104, toolbar=False), id="simulate-sketch-field"),
        html.Div(controls, className="controls film-controls"),
        html.Div(id="simulate-map"),
        html.Div(id="simulate-player", className="player"),
        html.P(id="simulate-caption", className="muted"),
        html.Div([place, graph("simulate-history", height=300)], id="simulate-place"),
        html.Div(origins, id="simulate-origins-field", className="stack"),
    ]
    return html.Div(parts, id="simulate-stage")


def layout() -> html.Div:
    """Return the page, empty until the shell has a result."""
    cards = [
        html.Div(id="simulate-notes", className="stack"),
        html.Div(id="simulate-headlines", className="stats"),
        ui.card(None, _stage()),
        ui.card("How this was computed", html.Div(id="simulate-computation", className="stack")),
        downloads_panel("simulate"),
    ]
    return html.Div(
        [
            html.H1("Simulate", className="visually-hidden"),
            *(dcc.Store(id=f"simulate-{name}") for name in _STORES),
            html.Div(cards, className="stack follows-result reports-drawn"),
        ]
    )


def _sampled(case: Case, overlay: str) -> Result | None:
    return case.computation.sampled() if overlay in ("frame", "steady") and not case.stage else None


def _caption(case: Case, shown_film: dict[str, Any], is_joint: bool, overlay: str) -> str:
    sentences = [
        "Each panel is one report location. Darker classes are more likely."
        if is_joint
        else "Each column is one report location, and its probabilities add up to 100%.",
        "The dotted curve is where water and wall are in equilibrium."
        if shown_film["curve"]
        else "",
        "Another pair of species needs a new run, which starts when you choose it."
        if is_joint and len(case.result.species) > 2
        else "",
        "The dashed line is the limit." if shown_film["limit"] else "",
        f"A frame is shown every {shown_film['stride']} steps." if shown_film["stride"] > 1 else "",
    ]
    if dots := shown_film["overlay"]:
        when = "at the time shown" if overlay == "frame" else "in their steady state"
        if overlay == "steady" and not dots["is_steady"]:
            when = "at the end of the run, which has not reached a steady state"
        sentences.append(
            f"Circles are {dots['runs']:,} Monte Carlo runs {when}; larger is likelier."
        )
    elif overlay != "off" and case.result.runs and case.scenario.complication:
        sentences.append(f"There is no overlay. {no_automaton(case.scenario.complication)}")
    elif overlay != "off" and case.result.runs:
        sentences.append("This result is Monte Carlo's own. To compare, choose another Method.")
    elif overlay != "off" and not case.stage:
        sentences.append("Nothing is uncertain, so there is nothing for Monte Carlo to add.")
    return " ".join(filter(None, sentences))


def _report_location(case: Case, node: str | None, location: int | None) -> int:
    """Return the index that the list chose; on a network, that of the node last picked."""
    if not (network := case.scenario.network):
        return location if location in case.display.location_choices() else -1
    names = case.result.location_names
    if node not in names:
        hours = case.table["expected_hours"][list(names)] if case.scenario.risk else None
        node = names[-1] if hours is None or not hours.any() else hours.idxmax()
    return at if (at := names.index(node)) < len(network.report_nodes) - 1 else -1


def _axis(case: Case, view: str | None) -> int:
    """Return the species that is chosen; under the pair's heatmaps, the limit's or the first."""
    return case.result.axis(view) if view in case.result.species else case.axis


def _register_pair(app: Dash) -> None:
    @app.callback(
        *(Output(id, name) for name in ("options", "value") for id in _PAIR),
        Output("simulate-pair-field", "hidden"),
        Input("case", "data"),
        Input("simulate-species", "data"),
    )
    def fill_pair(document: Any, view: str | None) -> tuple[Any, ...]:
        species = (case := Case.of(document and {"scenario": document})).scenario.kept_species
        if len(species) <= 2:
            return [], [], None, None, True
        pair = [species[axis] for axis in case.scenario.pair]
        options = [
            ui.listed(
                {name: case.display.species(at) for at, name in enumerate(species) if name != other}
            )
            for other in pair[::-1]
        ]
        return *options, *pair, view in species

    @app.callback(
        Output("case-edit", "data", allow_duplicate=True),
        *(Input(id, "value") for id in _PAIR),
        State("case", "data"),
        prevent_initial_call=True,
    )
    def choose_pair(first: str | None, second: str | None, document: Any) -> Any:
        chosen, scenario = {first, second}, Case.of(document and {"scenario": document}).scenario
        species = scenario.kept_species
        if len(chosen & set(species)) < 2 or chosen == {species[axis] for axis in scenario.pair}:
            raise PreventUpdate
        return {"changes": {"run.pair": [first, second]}}


def register(app: Dash) -> None:
    """Wire the page to the result on screen."""
    register_downloads(app, "simulate", "shown")
    _register_pair(app)
    shown, view_input = Input("shown", "data"), Input("simulate-view", "value")
    overlay_input = Input("simulate-overlay", "value")
    # The view is an output of the film, so Dash would hold back all that reads it until that is in.
    species = Input("simulate-species", "data")
    in_browser(
        "player.passOnSpecies",
        view_input,
        State("simulate-view", "options"),
        State("simulate-species", "data"),
    )

    @app.callback(
        Output("simulate-film", "data"),
        Output("simulate-caption", "children"),
        Output("simulate-view", "options"),
        Output("simulate-view", "value"),
        Output("simulate-view-field", "hidden"),
        Output("simulate-panels", "options"),
        Output("simulate-panels-field", "hidden"),
        Output("simulate-panels-error", "children"),
        Output("simulate-axes-field", "hidden"),
        shown,
        view_input,
        Input("simulate-panels", "value"),
        Input("simulate-axes", "value"),
        overlay_input,
    )
    def draw_film(shown: Any, view: Any, picked: Any, axes: str, overlay: str) -> tuple[Any, ...]:
        scenario, result = (case := Case.of(shown)).scenario, case.result
        names = [case.display.species(result.axis(each)) for each in result.joint_species]
        together = " × ".join(names) if len(result.species) == 2 else "A pair together"
        views = {JOINT: together} if len(names) == 2 else {}
        views |= {each: case.display.axis_title(at) for at, each in enumerate(result.species)}
        view = view if view in views else next(iter(views))
        labels = dict(enumerate(case.display.location_labels()))
        usual, sampled = fitting.usual_locations(len(labels)), _sampled(case, overlay)
        can_pick = view == JOINT and len(usual) < len(labels)
        chosen = sorted(labels.keys() & set(picked or ())) if can_pick else []
        if view == JOINT:
            panels = chosen[: film.MOST_PANELS] or usual
            shown_film = film.joint_film(scenario, result, panels, axes == "end", sampled)
        else:
            shown_film = film.profile_film(scenario, result, result.axis(view), sampled)
        crowded = f"The first {film.MOST_PANELS} are shown." if chosen[film.MOST_PANELS :] else ""
        caption = _caption(case, shown_film, view == JOINT, overlay)
        pickers = ui.listed(views), view, len(views) == 1, ui.listed(labels), not can_pick, crowded
        return shown_film | {"steady": overlay == "steady"}, caption, *pickers, view != JOINT

    @app.callback(
        Output("simulate-headlines", "children"),
        Output("simulate-notes", "children"),
        Output("simulate-sketch", "figure"),
        Output("simulate-computation", "children"),
        Output("simulate-stage", "className"),
        shown,
        species,
    )
    def summarise(shown: Any, view: str | None) -> tuple[Any, ...]:
        scenario, result = (case := Case.of(shown)).scenario, case.result
        # The sketch and the headlines are of the water.
        axis = _axis(case, view if view in scenario.chemistry.in_water else None)
        parts = (
            (overview.network_headlines if scenario.network else overview.headlines)(case, axis),
            overview.notes(scenario, result),
            {} if scenario.network else sketch(scenario, result, axis),
            overview.computation(case),
        )
        report_drawn(shown)
        return *parts, "on-a-network" * bool(scenario.network)

    @app.callback(
        Output("simulate-map-film", "data"),
        Output("simulate-colour", "options"),
        Output("simulate-colour", "value"),
        shown,
        Input("simulate-colour", "value"),
        species,
        State("simulate-colour", "options"),
    )
    def draw_map(shown: Any, colour: Any, view: Any, offered: Any) -> tuple[Any, ...]:
        if not (case := Case.of(shown)).scenario.network:
            return None, [], None
        colourings = network_map.colourings(case)
        # With a new limit, its chance is what one wants to see.
        colour = colour if offered == ui.listed(colourings) else next(iter(colourings))
        axis = _axis(case, view)
        if ctx.triggered_id == "simulate-species" and axis != case.axis:
            colour = colour if colour in network_map.AMOUNTS else "mean"
        if colour == "any" and lacks_paths(case.scenario, case.result):
            raise PreventUpdate
        return network_map.map_film(case, colour, axis), ui.listed(colourings), colour

    @app.callback(
        Output("simulate-history", "figure"),
        Output("simulate-location", "options"),
        Output("simulate-location", "value"),
        Output("simulate-chosen", "data"),
        Output("simulate-origins", "children"),
        Output("simulate-node", "data"),
        shown,
        species,
        Input("simulate-location", "value"),
        Input("simulate-node", "data"),
        Input("simulate-scale", "value"),
        overlay_input,
    )
    def draw_history(
        shown: Any, view: str, location: Any, node: Any, scale: str, overlay: str
    ) -> tuple[Any, ...]:
        scenario, result = (case := Case.of(shown)).scenario, case.result
        places, origins, chosen = case.display.location_choices(), None, None
        if scenario.network and list(ctx.triggered_prop_ids) == ["simulate-location.value"]:
            node = result.location_names[location]
        place = _report_location(case, node, location)
        if scenario.network:
            chosen = result.location_names[place]
            origins = origins_of(case, scenario.network.report_nodes[place])
        axis = _axis(case, view)
        sampled = _sampled(case, overlay)
        history = overview.history(scenario, result, axis, place, scale == "log", sampled)
        return history, ui.listed(places), place, chosen, origins, node

    in_browser(
        "player.load",
        Input("simulate-film", "data"),
        Input("simulate-scale", "value"),
        State("simulate-player", "id"),
        at_start=True,
    )
    in_browser(
        "networkMap.load", Input("simulate-map-film", "data"), Input("simulate-chosen", "data")
    )
