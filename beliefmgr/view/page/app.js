// Joins a source of pictures to the panels, and holds what the user has chosen.

const NO_PICTURE = { scene: null, scenes: [], t: null, frame: null, live: 0, tracks: [], readers: [], marks: [], alerts: [] };

class App {
  constructor(film) {
    Object.assign(this, { scene: null, chosen: null, detail: null, due: new Set() });
    this.source = film ? new RecordedSource(this, film) : new LiveSource(this);
    this.map = new MapView(this);
    this.detailView = new DetailView(this);
    this.views = [this.map, new MatrixView(this), this.detailView];
    byId("doubt-scale").style.background = `linear-gradient(90deg, ${DOUBT_COLOURS})`;
    byId("heat-scale").style.background = `linear-gradient(90deg, ${HEAT_COLOURS})`;
    this.listen();
    this.show({ ...NO_PICTURE, emptyText: "Connecting…" });
  }

  listen() {
    const find = byId("find");
    byId("scene").addEventListener("change", (event) => this.chooseScene(event.target.value));
    byId("close").addEventListener("click", () => this.chooseTrack(null));
    byId("ranking").addEventListener("click", ({ target }) => {
      const row = target.closest("button");
      if (row) this.chooseTrack(row.value);
    });
    find.addEventListener("input", () => this.redraw(this.detailView));
    find.addEventListener("keydown", ({ key }) => {
      const [first] = listedTracks(this.picture);
      if (key === "Enter" && first) this.chooseTrack(first.track);
    });
    document.addEventListener("keydown", (event) => {
      const typing = event.target.matches("select, #find") && event.key !== "Escape";
      if (!typing && !event.ctrlKey && !event.metaKey && !event.altKey) this.press(event.key.toLowerCase());
    });
    new ResizeObserver(() => this.redraw(...this.views)).observe(document.querySelector("main"));
  }

  press(key) {
    if (key === "escape") this.chooseTrack(null);
    if (key === "n" || key === "p") this.step(key === "n" ? 1 : -1);
    if (key === "f") this.map.fit();
    if (key === "+" || key === "=") this.map.zoom(1.5);
    if (key === "-") this.map.zoom(1 / 1.5);
  }

  /** To the next track in order of doubt. */
  step(direction) {
    const { tracks } = this.picture;
    const place = tracks.findIndex(({ track }) => track === this.chosen);
    if (tracks.length) this.chooseTrack(tracks.at(place < 0 ? 0 : (place + direction) % tracks.length).track);
  }

  chooseScene(scene) {
    Object.assign(this, { scene, chosen: null, detail: null });
    this.source.chooseScene();
  }

  chooseTrack(track) {
    Object.assign(this, { chosen: track, detail: null });
    byId("find").value = "";
    this.map.reveal(track);
    this.source.chooseTrack();
    this.redraw(...this.views);
  }

  show(picture) {
    picture.tracks.sort((a, b) => b.doubt - a.doubt || (a.track < b.track ? -1 : 1));
    picture.named = new Map(picture.tracks.map((track) => [track.track, track]));
    Object.assign(this, { picture, scene: picture.scene });
    document.body.classList.remove("stale");
    for (const show of [showScenes, showFigures, showNotes, showLogs, showSources]) show(picture);
    this.redraw(...this.views);
  }

  showDetail(detail) {
    this.detail = detail;
    this.redraw(this.detailView);
  }

  setStatus(text, kind) {
    const status = byId("status");
    if (status.textContent !== text) status.textContent = text;
    status.className = kind;
  }

  setLost(status, notice) {
    this.setStatus(status, "lost");
    showNotice(notice);
    document.body.classList.add("stale");
  }

  /** At most once for each frame of the screen. */
  redraw(...views) {
    if (!this.due.size) {
      requestAnimationFrame(() => {
        const due = [...this.due];
        this.due.clear();
        for (const view of due) view.draw();
      });
    }
    for (const view of views) this.due.add(view);
  }
}

const app = new App(JSON.parse(byId("film").textContent));
app.source.start();
