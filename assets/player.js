// Plays a film of heatmaps in the browser: no frame asks anything of the server.
(function () {
  "use strict";

  const FRAME_MS = 1000 / 20;
  const SETTLE_MS = 150;

  async function inflate(base64) {
    const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    return new Uint16Array(await new Response(stream).arrayBuffer());
  }

  window.inflateCodes = inflate;

  // Dash loads Plotly when it draws the page's first graph.
  async function plotlyLoaded() {
    while (!window.Plotly) await new Promise((resume) => setTimeout(resume, 30));
  }

  class Player {
    constructor(host) {
      host.innerHTML = `
        <div class="player-controls">
          <button class="button button-primary player-play"></button>
          <input type="range" min="0" step="1" aria-label="Time">
          <output aria-live="off"></output>
        </div>
        <div class="player-plot" role="figure"></div>`;
      this.host = host;
      [this.button, this.slider, this.clock] = host.firstElementChild.children;
      this.plot = host.lastElementChild;
      this.wantedHours = Infinity; // Open on the last frame, and keep the user's place over edits.
      this.pause();
      this.button.addEventListener("click", () => (this.playing ? this.pause() : this.play()));
      this.slider.addEventListener("input", () => {
        this.pause();
        this.show(this.slider.valueAsNumber);
      });
      this.observer = new ResizeObserver(() => {
        if (!host.isConnected) this.close();
        else if (this.tiles && this.plot.clientWidth && this.plot.clientWidth !== this.tiles.layout.width) this.draw();
      });
      this.observer.observe(this.plot);
    }

    async load(film, logarithmic) {
      const ticket = (this.ticket = {});
      const codes = film === this.film ? this.codes : await inflate(film.codes);
      const sampled = film.overlay && await inflate(film.overlay.codes);
      await plotlyLoaded();
      if (ticket !== this.ticket || !this.host.isConnected) return;
      Object.assign(this, { film, codes, sampled, logarithmic, last: film.hours.length - 1 });
      const found = film.hours.findIndex((hours) => hours >= this.wantedHours);
      const isWelcome = !this.wasMoved && document.body.classList.contains("first-visit");
      this.frame = isWelcome ? film.opening : found < 0 ? this.last : found;
      this.slider.max = this.last;
      this.plot.setAttribute("aria-label", film.description);
      this.draw();
    }

    draw() {
      this.tiles = window.tileFilm(this.film, this.codes, this.sampled, this.plot.clientWidth, this.logarithmic);
      this.tiles.traces[0].z = this.tiles.shades(this.frame);
      this.placeCircles();
      Plotly.react(this.plot, this.tiles.traces, this.tiles.layout, this.film.config);
      this.announce();
    }

    show(frame) {
      if (!this.tiles) return;
      this.frame = frame;
      this.wasMoved = true;
      this.wantedHours = frame === this.last ? Infinity : this.film.hours[frame];
      this.placeCircles();
      Plotly.restyle(this.plot, { z: [this.tiles.shades(frame)], text: [null], hoverinfo: "none" }, [0]);
      this.announce();
    }

    // Written into the trace, so that the heatmap's redraw takes them along.
    placeCircles() {
      if (!this.tiles.circles) return;
      const { x, y, size } = this.tiles.circles(this.frame);
      Object.assign(this.tiles.traces[1], { x, y }).marker.size = size;
    }

    announce() {
      const time = this.film.times[this.frame];
      this.slider.value = this.host.dataset.frame = this.frame;
      this.slider.setAttribute("aria-valuetext", time);
      this.clock.textContent = time;
      document.dispatchEvent(new CustomEvent("player-frame", { detail: { hours: this.film.hours[this.frame] } }));
      this.describeWhenStill();
    }

    // Hover text costs as much as a frame, so it is written only once the picture rests.
    describeWhenStill() {
      clearTimeout(this.settling);
      if (this.playing || !this.tiles) return;
      this.settling = setTimeout(() => {
        Plotly.restyle(this.plot, { text: [this.tiles.descriptions(this.frame)], hoverinfo: "text" }, [0]);
      }, SETTLE_MS);
    }

    play() {
      if (!this.tiles) return;
      this.playing = true;
      this.button.textContent = this.button.dataset.does = "Pause";
      if (this.frame === this.last) this.show(0);
      let due = performance.now() + FRAME_MS;
      const tick = (now) => {
        if (now >= due) {
          due = Math.max(due + FRAME_MS, now);
          this.show(Math.min(this.frame + 1, this.last));
        }
        if (this.frame === this.last) this.pause();
        else this.request = requestAnimationFrame(tick);
      };
      this.request = requestAnimationFrame(tick);
    }

    pause() {
      cancelAnimationFrame(this.request);
      this.playing = false;
      this.button.textContent = this.button.dataset.does = "Play";
      this.describeWhenStill();
    }

    close() {
      this.tiles = null;
      this.pause();
      this.observer.disconnect();
      if (window.Plotly) Plotly.purge(this.plot);
    }
  }

  // The sketch of the main carries its colours for every frame, and its shapes are painted in place.
  document.addEventListener("player-frame", ({ detail }) => {
    const sketch = document.querySelector("#simulate-sketch .js-plotly-plot");
    const water = sketch?.layout?.meta;
    if (!water) return;
    const frame = Math.max(0, water.hours.findLastIndex((hours) => hours <= detail.hours + 1e-9));
    water.shades[frame].forEach((shade, index) => {
      const shape = sketch.querySelector(`path[data-index="${index}"]`);
      if (shape) shape.style.fill = sketch.layout.shapes[index].fillcolor = water.colours[shade];
    });
  });

  window.dash_clientside = Object.assign(window.dash_clientside || {}, {
    player: {
      // The first view is of all species, or of the only one.
      passOnSpecies(view, views, before) {
        const data = view === views[0]?.value ? null : view;
        if (data !== (before ?? null)) window.dash_clientside.set_props("simulate-species", { data });
      },
      load(film, scale, id) {
        const host = document.getElementById(id);
        if (!film || !host) return;
        host.player = host.player || new Player(host);
        host.player.load(film, scale === "log");
      },
    },
  });
})();
