// The chosen track: its candidates now and over time, and why.

// From Okabe and Ito's palette for colour-blind readers.
const SERIES_COLOURS = ["#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#f0e442"];
const UNNAMED_COLOUR = "#55677a";
const OTHERS_COLOUR = "#2a3949";

class DetailView {
  constructor(app) {
    this.app = app;
    this.colours = new Map();
  }

  draw() {
    const { chosen, picture, detail } = this.app;
    const listing = chosen === null || byId("find").value !== "";
    const track = picture.named.get(chosen);
    byId("detail").hidden = byId("close").hidden = listing;
    byId("ranking").hidden = !listing;
    byId("detail-title").classList.toggle("named", !listing);
    byId("detail-title").textContent = listing ? (byId("find").value ? "Found" : "Most in doubt") : `Track ${chosen}`;
    if (listing) return showRanking(picture);
    byId("gone").hidden = Boolean(track);
    byId("belief").hidden = !track;
    if (!track) return;
    this.chooseColours(track, detail?.history ?? []);
    this.showCandidates(track);
    this.drawHistory(detail?.history ?? [], picture.t);
    fillList(byId("reasons"), detail?.reasons ?? [], reasonRow, detail ? "Nothing has moved this belief." : "…");
  }

  /** For the likeliest now and the likeliest in the past. An identity keeps its colour while it has one. */
  chooseColours(track, history) {
    const weights = new Map(track.ranked.filter(([, p]) => p >= LINKING).map(([name, p]) => [name, 10 * p]));
    for (const { candidates } of history) {
      for (const [name, p] of Object.entries(candidates)) weights.set(name, Math.max(p, weights.get(name) ?? 0));
    }
    const ranked = [...weights].filter(([, weight]) => weight >= 0.02).sort((a, b) => b[1] - a[1]);
    const names = ranked.slice(0, SERIES_COLOURS.length).map(([name]) => name);
    const kept = track.track === this.coloured ? [...this.colours].filter(([name]) => names.includes(name)) : [];
    [this.colours, this.coloured] = [new Map(kept), track.track];
    for (const name of names.filter((name) => !this.colours.has(name))) {
      this.colours.set(name, SERIES_COLOURS.find((colour) => ![...this.colours.values()].includes(colour)));
    }
  }

  showCandidates(track) {
    const now = new Map(track.ranked);
    const rows = [...this.colours].map(([name, colour]) => ({ name, colour, p: now.get(name) ?? 0 }));
    if (track.unknown >= 0.005) rows.push({ name: null, colour: UNNAMED_COLOUR, p: track.unknown });
    rows.sort((a, b) => b.p - a.p);
    const rest = 1 - rows.reduce((sum, { p }) => sum + p, 0);
    if (rest >= 0.005) rows.push({ name: null, others: true, colour: UNNAMED_COLOUR, p: rest });
    const build = ({ name, others, colour, p }) => {
      const label = name === null ? span("minor", others ? "others" : "nobody named") : span("name", name);
      if (name !== null) Object.assign(label, { title: name }).style.color = colour;
      return element("li", "", label, bar(p, colour), span("number", percent(p)));
    };
    fillList(byId("candidates"), rows, build, "");
  }

  /** Stacked, as steps: a belief holds until the message that changes it. */
  drawHistory(history, now) {
    const { pen, width, height } = surface(byId("history"));
    if (!history.length) return;
    const [left, top, bottom] = [34, 6, height - 17];
    const [first, last] = [history[0].t, Math.max(now, history.at(-1).t)];
    const elapsed = (t) => (last > first ? clamp((t - first) / (last - first), 0, 0.99) : 0);
    const xOf = (t) => Math.round(left + (width - left) * elapsed(t));
    pen.fillStyle = OTHERS_COLOUR;
    pen.fillRect(left, top, width - left, bottom - top);
    history.forEach(({ t, candidates, unknown }, index) => {
      const [x, end] = [xOf(t), index + 1 < history.length ? xOf(history[index + 1].t) : width];
      const shares = new Map(Object.entries(candidates));
      const layers = [...this.colours].map(([name, colour]) => [shares.get(name) ?? 0, colour]);
      let y = bottom;
      for (const [p, colour] of [...layers, [unknown, UNNAMED_COLOUR]]) {
        pen.fillStyle = colour;
        y -= p * (bottom - top);
        if (end > x) pen.fillRect(x, y, end - x, p * (bottom - top));
      }
    });
    pen.font = `10px ${MONO}`;
    pen.fillStyle = INK.dim;
    pen.strokeStyle = "#0a101860";
    strokeLine(pen, left, (top + bottom) / 2, width, (top + bottom) / 2);
    pen.fillText(clock(first), left, height - 6);
    pen.textAlign = "right";
    pen.fillText(clock(last), width, height - 6);
    for (const p of [0, 0.5, 1]) pen.fillText(percent(p), left - 5, bottom - p * (bottom - top));
  }
}

function reasonRow({ t, kind, source, text }) {
  const words = span("text", text);
  if (source !== null) words.append(span("minor", ` (${source})`));
  return element("li", "", span("when", clock(t)), span(kind, kind), words);
}
