// Lays panels out as tiles of one Plotly heatmap, which redraws far faster than subplots do.
// A film is described in cpa_app/views/simulate/film.py.
(function () {
  "use strict";

  const MARGIN = { l: 62, r: 84, t: 26, b: 48 };
  const GAP = { x: 22, y: 34 }; // pixels between tiles
  const NARROWEST_TILE = 150;

  // Places `count` copies of an axis one after another; each tile is one unit long.
  function tileAxis(axis, count, gap) {
    const low = axis.edges[0];
    const span = axis.edges[axis.edges.length - 1] - low;
    const place = (tile, value) => tile * (1 + gap) + (value - low) / span;
    const tiles = Array.from({ length: count }, (_, tile) => tile);
    return {
      place,
      start: (tile) => tile * (1 + gap),
      classes: axis.edges.length - 1,
      edges: tiles.flatMap((tile) => axis.edges.map((edge) => place(tile, edge))),
      layout(pixels, pixelsPerLabel) {
        const every = Math.ceil((axis.ticks.length * pixelsPerLabel) / (pixels + pixelsPerLabel / 2));
        const kept = (_, index) => index % every === 0;
        return {
          title: { text: axis.title },
          range: [0, count * (1 + gap) - gap + 1e-9], // Plotly hides a title just out of range.
          tickvals: tiles.flatMap((tile) => axis.ticks.filter(kept).map((tick) => place(tile, tick))),
          ticktext: tiles.flatMap(() => axis.tick_labels.filter(kept)),
          tickangle: axis.is_slanted ? -45 : 0,
          tickfont: { size: 11 },
          showgrid: false,
          showline: false,
          automargin: false,
        };
      },
    };
  }

  function colours(film, logarithmic) {
    const zmin = logarithmic ? film.lowest_power : 0;
    const zmax = logarithmic ? 0 : film.top;
    const count = logarithmic ? -zmin : 4;
    const tickvals = Array.from({ length: count + 1 }, (_, k) => zmin + ((zmax - zmin) * k) / count);
    const ticktext = tickvals.map((z) => `${+(100 * (logarithmic ? 10 ** z : z)).toPrecision(3)}%`);
    if (!logarithmic && zmax < 1) ticktext[count] = `≥ ${ticktext[count]}`;
    const title = { text: "Probability of the class", side: "right", font: { size: 12 } };
    return { colorscale: film.colours, zmin, zmax, colorbar: { tickvals, ticktext, title, ypad: 0, tickfont: { size: 11 } } };
  }

  window.tileFilm = function (film, codes, sampled, width, logarithmic) {
    const inner = Math.max(width - MARGIN.l - MARGIN.r, 100);
    const count = film.panels.length;
    const fitting = Math.max(1, Math.floor((inner + GAP.x) / (NARROWEST_TILE + GAP.x)));
    const rows = Math.ceil(count / Math.min(fitting, 4));
    const columns = Math.ceil(count / rows);
    const tileWidth = (inner - GAP.x * (columns - 1)) / columns;
    const tileHeight = Math.min((count === 1 ? 0.75 : 0.92) * tileWidth, count === 1 ? 340 : 240);
    const x = tileAxis(film.x, columns, GAP.x / tileWidth);
    const y = tileAxis(film.y, rows, GAP.y / tileHeight);
    const spots = film.panels.map((_, panel) => [panel % columns, rows - 1 - Math.floor(panel / columns)]);
    const bottom = film.x.is_slanted ? Math.min(84, 20 + 5 * Math.max(...film.x.tick_labels.map((label) => label.length))) : MARGIN.b;
    const scale = colours(film, logarithmic);

    const probability = (code) => (code ? 10 ** (film.lowest_power * (1 - (code - 1) / 65534)) : 0);
    const shades = Float64Array.from({ length: 65536 }, (_, code) =>
      logarithmic ? Math.log10(probability(Math.max(code, 1))) : probability(code));

    // Returns rows of cell(code, panel, i, j), with null in the gaps between tiles.
    function grid(frame, cell) {
      const cells = Array.from({ length: y.edges.length - 1 }, () => new Array(x.edges.length - 1).fill(null));
      let at = frame * count * x.classes * y.classes;
      spots.forEach(([column, row], panel) => {
        for (let i = 0; i < x.classes; i++) {
          for (let j = 0; j < y.classes; j++) {
            cells[row * (y.classes + 1) + j][column * (x.classes + 1) + i] = cell(codes[at++], panel, i, j);
          }
        }
      });
      return cells;
    }

    function describe(code, panel, i, j) {
      const chance = code ? `${+(100 * probability(code)).toPrecision(3)}%` : `below ${+(100 * probability(1)).toPrecision(1)}%`;
      return `<b>${film.panels[panel]}</b><br>${film.x.labels[i]}<br>${film.y.labels[j]}<br>Probability: <b>${chance}</b>`;
    }

    // Monte Carlo's classes as circles, whose area goes with their probability.
    function circles(frame) {
      const found = { x: [], y: [], size: [] };
      const widest = Math.max(7, Math.min(tileWidth / x.classes, tileHeight / y.classes, 22));
      const middle = (axis, at) => (axis.edges[at] + axis.edges[at + 1]) / 2;
      let at = (film.steady ? film.hours.length - 1 : frame) * count * x.classes * y.classes;
      for (const [column, row] of spots) {
        for (let cell = 0; cell < x.classes * y.classes; cell++) {
          const share = probability(sampled[at++]) / film.top;
          if (share < 0.02) continue;
          found.x.push(x.place(column, middle(film.x, Math.floor(cell / y.classes))));
          found.y.push(y.place(row, middle(film.y, cell % y.classes)));
          found.size.push(Math.max(2, widest * Math.sqrt(Math.min(share, 1))));
        }
      }
      return found;
    }

    const marker = { symbol: "circle-open", color: "#e8590c", opacity: 1, line: { width: 1.2 } };
    const dots = sampled ? [{ type: "scatter", mode: "markers", name: "Monte Carlo", marker, hoverinfo: "skip" }] : [];
    const inEveryTile = (curve, width, dash) => ({
      type: "scatter",
      mode: "lines",
      x: spots.flatMap(([column]) => [...curve.x.map((value) => x.place(column, value)), null]),
      y: spots.flatMap(([, row]) => [...curve.y.map((value) => y.place(row, value)), null]),
      line: { color: curve.colour, width, dash },
      hoverinfo: "skip",
    });
    const ends = (side) => (side in film.limit ? [film.limit[side], film.limit[side]] : [film[side].edges[0], film[side].edges.at(-1)]);
    const curves = [
      film.curve && inEveryTile(film.curve, 1, "dot"),
      film.limit && inEveryTile({ ...film.limit, x: ends("x"), y: ends("y") }, 1.2, "dash"),
    ].filter(Boolean);
    const heatmap = { type: "heatmap", x: x.edges, y: y.edges, hoverongaps: false, hoverinfo: "none", ...scale };

    return {
      shades: (frame) => grid(frame, (code) => shades[code]),
      descriptions: (frame) => grid(frame, describe),
      circles: sampled && circles,
      traces: [heatmap, ...dots, ...curves],
      layout: {
        template: film.template,
        width,
        height: MARGIN.t + bottom + rows * tileHeight + (rows - 1) * GAP.y,
        margin: { ...MARGIN, b: bottom, autoexpand: false },
        showlegend: false,
        xaxis: x.layout(tileWidth, film.x.label_pixels),
        yaxis: y.layout(tileHeight, 26),
        annotations: spots.map(([column, row], panel) => ({
          text: `<b>${film.panels[panel]}</b>`,
          x: x.start(column),
          y: y.start(row) + 1,
          xanchor: "left",
          yanchor: "bottom",
          showarrow: false,
        })),
      },
    };
  };
})();
