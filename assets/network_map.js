// Draws a network on a canvas, and follows the player's time. Its data is described in
// cpa_app/views/simulate/network_map.py.
(function () {
  "use strict";

  const SHADES = 48;
  const PADDING = 26;
  const REACH = 12; // Pixels within which the pointer is on a node.
  const KINDS = ["Node", "Reservoir", "Tank"];
  const INK = "#1b2733";

  function palette(stops) {
    const channels = stops.map(([, hex]) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)));
    return Array.from({ length: SHADES }, (_, shade) => {
      const place = (shade / (SHADES - 1)) * (stops.length - 1);
      const low = Math.min(Math.floor(place), stops.length - 2);
      return `rgb(${channels[low].map((value, at) => value + (channels[low + 1][at] - value) * (place - low))})`;
    });
  }

  class NetworkMap {
    constructor(host) {
      host.innerHTML = `
        <div class="map-view">
          <canvas role="img"></canvas>
          <form class="map-search"><input type="search" placeholder="Find a node" aria-label="Find a node"><span role="status"></span></form>
          <div class="map-tools">
            <button class="button" aria-label="Zoom in">+</button>
            <button class="button" aria-label="Zoom out">−</button>
            <button class="button">Fit</button>
          </div>
          <div class="map-tip" hidden></div>
        </div>
        <div class="map-legend"><strong></strong><div class="map-scale"></div><div class="map-ticks"></div>
          <p class="muted">■ Reservoir &nbsp; ◆ Tank &nbsp; ◎ Report node. Click a node to follow it.</p></div>`;
      const find = (selector) => host.querySelector(selector);
      Object.assign(this, { host, canvas: find("canvas"), tip: find(".map-tip"), find, hours: Infinity });
      const [closer, farther, fit] = find(".map-tools").children;
      closer.onclick = () => this.zoom(1.6);
      farther.onclick = () => this.zoom(1 / 1.6);
      fit.onclick = () => this.fit();
      find("form").onsubmit = (event) => {
        event.preventDefault();
        this.search(find("input").value.trim().toLowerCase());
      };
      this.followPointer();
      new ResizeObserver(() => this.film && this.fit()).observe(find(".map-view"));
    }

    followPointer() {
      const { canvas } = this;
      let drag = null;
      canvas.addEventListener("wheel", (event) => {
        event.preventDefault();
        this.zoom(Math.exp(-event.deltaY / 400), event.offsetX, event.offsetY);
      }, { passive: false });
      canvas.onpointerdown = (event) => {
        canvas.setPointerCapture(event.pointerId);
        drag = { x: event.offsetX - this.left, y: event.offsetY - this.top, from: [event.offsetX, event.offsetY] };
      };
      canvas.onpointermove = ({ offsetX, offsetY }) => {
        if (drag && (drag.moved ||= Math.hypot(offsetX - drag.from[0], offsetY - drag.from[1]) > 4)) {
          Object.assign(this, { left: offsetX - drag.x, top: offsetY - drag.y, hovered: -1 });
          this.draw();
        } else if (this.film) {
          this.hovered = this.nearest(offsetX, offsetY);
          this.describe();
        }
      };
      canvas.onpointerup = ({ offsetX, offsetY }) => {
        if (drag && !drag.moved && this.film) this.pick(this.nearest(offsetX, offsetY));
        drag = null;
      };
      canvas.onpointercancel = canvas.onpointerleave = () => {
        [drag, this.hovered] = [null, -1];
        this.describe();
      };
    }

    async load(film) {
      const ticket = (this.ticket = {});
      const codes = await window.inflateCodes(film.codes);
      if (ticket !== this.ticket) return;
      const isAnother = film.network !== this.film?.network;
      Object.assign(this, { film, codes, colours: palette(film.colours), hovered: -1 });
      this.find("strong").textContent = film.title;
      this.canvas.setAttribute("aria-label", `Map of the network. ${film.title}`);
      this.find(".map-scale").style.background = `linear-gradient(to right, ${film.colours.map(([, colour]) => colour)})`;
      const last = film.ticks.length - 1;
      this.find(".map-ticks").replaceChildren(...film.ticks.map((tick, at) => Object.assign(document.createElement("span"), {
        textContent: at < last && film.unit !== "%" ? tick : `${at === last && film.most > 1.001 * film.top ? "≥ " : ""}${tick}${film.unit}`,
      })));
      if (isAnother) this.fit();
      else this.draw();
    }

    fit() {
      const { clientWidth: width, clientHeight: height } = this.canvas;
      const extent = [0, 1].map((axis) => this.film.places.reduce((most, value, at) => (at % 2 === axis && value > most ? value : most), 1e-3));
      Object.assign(this.canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
      this.scale = this.fitted = Math.min((width - 2 * PADDING) / extent[0], (height - 3 * PADDING) / extent[1]);
      this.left = (width - this.scale * extent[0]) / 2;
      this.top = (height + PADDING + this.scale * extent[1]) / 2;
      this.draw();
    }

    zoom(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
      if (!this.film) return;
      const by = Math.min(Math.max(this.scale * factor, this.fitted / 2), this.fitted * 2000) / this.scale;
      Object.assign(this, { scale: this.scale * by, left: x + (this.left - x) * by, top: y + (this.top - y) * by });
      this.draw();
    }

    x(node) { return this.left + this.scale * this.film.places[2 * node]; }

    y(node) { return this.top - this.scale * this.film.places[2 * node + 1]; }

    value(node) {
      const { names, bottom, most } = this.film;
      return bottom + (this.codes[this.frame * names.length + node] * (most - bottom)) / 65535;
    }

    nearest(x, y) {
      let [found, least] = [-1, REACH];
      this.film.names.forEach((_, node) => {
        const distance = Math.hypot(this.x(node) - x, this.y(node) - y);
        if (distance < least) [found, least] = [node, distance];
      });
      return found;
    }

    search(wanted) {
      const names = this.film.names.map((name) => name.toLowerCase());
      const node = names.includes(wanted) ? names.indexOf(wanted) : names.findIndex((name) => name.includes(wanted));
      this.find("form span").textContent = wanted && node < 0 ? "No such node" : "";
      if (!wanted || node < 0) return;
      this.zoom(Math.max(1, (this.fitted * Math.sqrt(names.length)) / 12 / this.scale));
      this.left += this.canvas.clientWidth / 2 - this.x(node);
      this.top += this.canvas.clientHeight / 2 - this.y(node);
      this.pick(node);
    }

    pick(node) {
      if (node < 0) return;
      const { names, reported } = this.film;
      this.choose(names[node]);
      window.dash_clientside.set_props("simulate-node", { data: names[node] });
      if (reported.includes(node)) return;
      const changes = { "network.report_nodes": [...reported, node].map((each) => names[each]) };
      window.dash_clientside.editor.send({ do: "page", edit: { changes } });
    }

    choose(name) {
      this.chosen = name;
      this.draw();
    }

    show(hours) {
      this.hours = hours;
      this.draw();
    }

    // The codes resolve no more than this, so what is nearer to zero shows as zero.
    amount(value) {
      const rounded = Math.abs(value) < (this.film.most - this.film.bottom) / 65535 ? 0 : +value.toPrecision(3);
      return rounded && Math.abs(rounded) < 1e-5 ? rounded.toExponential() : rounded;
    }

    describe() {
      const node = this.hovered;
      this.tip.hidden = !(node >= 0);
      this.canvas.style.cursor = node >= 0 ? "pointer" : "";
      if (this.tip.hidden) return;
      const { floor, unit, kinds, names } = this.film;
      const value = this.value(node);
      const rough = floor && (value < floor ? `under ${floor}` : value > 100 - floor && `over ${100 - floor}`);
      const words = rough || (floor ? value.toFixed(value < 10 || value > 99 ? 1 : 0) : this.amount(value));
      this.tip.textContent = `${KINDS[kinds[node]]} ${names[node]}: ${words}${unit}`;
      const left = Math.min(this.x(node) + 10, this.canvas.clientWidth - this.tip.offsetWidth - 4);
      Object.assign(this.tip.style, { left: `${left}px`, top: `${this.y(node) + 12}px` });
    }

    draw() {
      const { film, canvas } = this;
      if (!film || !canvas.width) return;
      this.frame = Math.max(0, film.hours.findLastIndex((hours) => hours <= this.hours + 1e-9));
      const pen = canvas.getContext("2d");
      pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
      pen.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
      const radius = Math.min(Math.max((0.17 * this.scale) / Math.sqrt(film.names.length), 1.4), 7);
      const shades = film.names.map((_, node) => Math.min(SHADES - 1, Math.round(((SHADES - 1) * (this.value(node) - film.bottom)) / (film.top - film.bottom))));
      // One path a colour: a call for each link would take ten times as long.
      const [pipes, dots] = [0, 1].map(() => this.colours.map(() => new Path2D()));
      for (let at = 0; at < film.links.length; at += 2) {
        const [from, to] = [film.links[at], film.links[at + 1]];
        const path = pipes[(shades[from] + shades[to]) >> 1];
        path.moveTo(this.x(from), this.y(from));
        path.lineTo(this.x(to), this.y(to));
      }
      shades.forEach((shade, node) => {
        const [x, y] = [this.x(node), this.y(node)];
        if (radius < 2.5) return dots[shade].rect(x - radius, y - radius, 2 * radius, 2 * radius);
        dots[shade].moveTo(x + radius, y);
        return dots[shade].arc(x, y, radius, 0, 2 * Math.PI);
      });
      pen.lineWidth = Math.max(1, radius / 2);
      for (const [paths, paint] of [[pipes, "stroke"], [dots, "fill"]]) {
        paths.forEach((path, shade) => {
          pen[`${paint}Style`] = this.colours[shade];
          pen[paint](path);
        });
      }
      this.drawMarks(pen, radius, shades);
      this.host.dataset.frame = this.frame;
      this.describe();
    }

    drawMarks(pen, radius, shades) {
      const { kinds, names, reported } = this.film;
      const size = Math.max(radius + 1.5, 4.5);
      const outline = (node, reach, corners, turn) => {
        pen.beginPath();
        for (let corner = 0; corner < corners; corner++) {
          const angle = turn + (2 * Math.PI * corner) / corners;
          pen.lineTo(this.x(node) + reach * Math.cos(angle), this.y(node) + reach * Math.sin(angle));
        }
        pen.closePath();
      };
      Object.assign(pen, { strokeStyle: INK, lineWidth: 1 });
      kinds.forEach((kind, node) => {
        if (!kind) return;
        outline(node, 1.4 * size, 4, kind === 1 ? Math.PI / 4 : 0);
        pen.fillStyle = this.colours[shades[node]];
        pen.fill();
        pen.stroke();
      });
      for (const node of reported.length < 60 ? reported : []) {
        outline(node, (kinds[node] ? 1.4 * size : radius) + 3, 20, 0);
        pen.stroke();
      }
      const chosen = names.indexOf(this.chosen);
      if (chosen < 0) return;
      Object.assign(pen, { strokeStyle: "#0b66a3", lineWidth: 3 });
      outline(chosen, 1.4 * size + 4, 24, 0);
      pen.stroke();
      Object.assign(pen, { font: "600 12px sans-serif", textAlign: "center", strokeStyle: "white", fillStyle: INK });
      const half = pen.measureText(this.chosen).width / 2 + 2;
      const inside = this.x(chosen) > 0 && this.x(chosen) < this.canvas.clientWidth;
      const x = inside ? Math.min(Math.max(this.x(chosen), half), this.canvas.clientWidth - half) : this.x(chosen);
      for (const write of ["strokeText", "fillText"]) pen[write](this.chosen, x, this.y(chosen) - 1.4 * size - 10);
    }
  }

  const host = () => document.getElementById("simulate-map");
  document.addEventListener("player-frame", (event) => host()?.map?.show(event.detail.hours));

  window.dash_clientside = Object.assign(window.dash_clientside || {}, {
    networkMap: {
      load(film, chosen) {
        if (!film || !host()) return;
        const map = (host().map ||= new NetworkMap(host()));
        map.hours = document.getElementById("simulate-player").player?.wantedHours ?? Infinity;
        map.choose(chosen);
        if (film !== map.film) map.load(film);
      },
    },
  });
})();
