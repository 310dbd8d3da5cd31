// Pictures from the film in a report. Each frame holds what changed since the one before.

const PLAY_STEP = 100; // milliseconds a frame
const LOG_LENGTH = 200;
const NEARLY = 0.9; // the very fullest frame is often among the last, which leaves nothing to play

/** The first frame with nearly the most to see. A named track counts for more than a bare one, and one in doubt for most. */
function openingFrame(frames) {
  const worths = new Map();
  let total = 0;
  const count = (track, worth) => {
    total += worth - (worths.get(track) ?? 0);
    worths.set(track, worth);
  };
  const totals = frames.map(({ ended, beliefs }) => {
    for (const track of ended) count(track, 0);
    for (const [track, belief] of beliefs) {
      count(track, belief.name === null ? 1 : inDoubt(describe(track, belief)) ? 4 : 3);
    }
    return total;
  });
  const enough = NEARLY * Math.max(...totals);
  return totals.findIndex((worth) => worth >= enough);
}

class RecordedSource {
  constructor(app, film) {
    this.app = app;
    this.film = film;
    this.slider = byId("slider");
    this.timer = null;
  }

  start() {
    document.title = `${this.film.title} · beliefmgr`;
    this.app.setStatus(this.film.title, "");
    if (!this.film.scenes.length) {
      this.app.show({ ...NO_PICTURE, alerts: this.film.alerts, emptyText: "This recording has no usable message." });
      return;
    }
    byId("player").hidden = false;
    this.slider.addEventListener("input", () => this.seek(this.slider.valueAsNumber));
    byId("play").addEventListener("click", () => this.play(this.timer === null));
    const hasTracks = ({ frames }) => frames.some(({ beliefs }) => beliefs.length);
    this.app.chooseScene((this.film.scenes.find(hasTracks) ?? this.film.scenes[0]).scene);
  }

  chooseScene() {
    const { frames, readers } = this.film.scenes.find(({ scene }) => scene === this.app.scene);
    Object.assign(this, { frames, readers });
    this.slider.max = this.frames.length - 1;
    byId("first").textContent = clock(this.frames[0].t);
    byId("last").textContent = clock(this.frames.at(-1).t);
    this.at = Infinity;
    this.seek(openingFrame(frames));
  }

  chooseTrack() {
    const { chosen } = this.app;
    const history = this.histories?.get(chosen);
    if (!history) return;
    const reasons = history.at(-1).reasons.map((number) => {
      const [t, kind, source, before, after, text] = this.film.reasons[number];
      return { t, kind, source, before, after, text };
    });
    this.app.showDetail({ track: chosen, history, reasons });
  }

  play(playing) {
    clearInterval(this.timer);
    byId("play").textContent = playing ? "Pause" : "Play";
    const atEnd = () => this.at === this.frames.length - 1;
    if (playing && atEnd()) this.seek(0);
    const step = () => (atEnd() ? this.play(false) : this.seek(this.at + 1));
    this.timer = playing ? setInterval(step, PLAY_STEP) : null;
  }

  seek(index) {
    if (index < this.at) [this.at, this.histories] = [-1, new Map()];
    while (this.at < index) {
      const frame = this.frames[++this.at];
      for (const track of frame.ended) this.histories.delete(track);
      for (const [track, belief] of frame.beliefs) {
        if (this.histories.has(track)) this.histories.get(track).push(belief);
        else this.histories.set(track, [belief]);
      }
    }
    this.slider.value = index;
    this.slider.setAttribute("aria-valuetext", clock(this.frames[index].t));
    this.app.show(this.picture());
    this.chooseTrack();
  }

  picture() {
    const frame = this.frames[this.at];
    const earlier = this.frames[Math.max(0, this.at - TRAIL)];
    const moment = ({ t, totals }) => ({ seconds: t, totals });
    const trails = this.trails();
    const tracks = [...this.histories].map(([track, history]) => {
      const trail = trails.get(track) ?? [];
      const position = trail.at(-1) ?? null; // a box follows its x and y
      return describe(track, history.at(-1), position, trail, position?.length > 2 ? position.slice(2) : null);
    });
    const { sources, source_count } = this.frames.findLast((past, index) => index <= this.at && past.sources) ?? {};
    return {
      ...frame,
      sources,
      source_count,
      scene: this.app.scene,
      scenes: this.film.scenes.map(({ scene }) => scene),
      tracks,
      readers: this.readers,
      live: tracks.length,
      yDown: this.film.y_down || frame.y_down,
      marks: this.latest("marks", LOG_LENGTH),
      alerts: this.latest("alerts", LOG_LENGTH),
      since: this.frames[Math.max(0, this.at - MARK_LIFE)].t,
      rates: ratesBetween(moment(earlier), moment(frame)),
    };
  }

  /** The latest positions of each track, oldest first, going no further back than its birth. */
  trails() {
    const trails = new Map();
    const reborn = new Set();
    for (let index = this.at, found = 0; index >= 0 && found <= TRAIL; index--) {
      const { positions, ended } = this.frames[index];
      for (const [track, ...position] of positions ?? []) {
        if (reborn.has(track)) continue;
        if (found) trails.get(track)?.unshift(position);
        else trails.set(track, [position]);
      }
      if (positions) found++;
      for (const track of ended) reborn.add(track);
    }
    return trails;
  }

  latest(field, most) {
    let items = [];
    for (let index = this.at; index >= 0 && items.length < most; index--) {
      if (this.frames[index][field].length) items = [...this.frames[index][field], ...items];
    }
    return items;
  }
}
