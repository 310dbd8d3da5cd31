// The map. A scene without positions gets a board instead.

const LETTER = 6.7; // pixels across, at the labels' size
const LINE = 13;
const LONGEST_LABEL = 18; // letters
const MOST_LABELS = 150; // that are tried on a crowded map
const URGENT_LABELS = 12; // there, the first ones may cover tracks that are certain
const LONGEST_TRAIL = 80; // pixels
const CROWDED = 200; // tracks in sight, from which symbols are small and labels short

class MapView {
  constructor(app) {
    this.app = app;
    this.canvas = byId("map");
    this.labels = new LabelLayout();
    this.spots = new Map(); // track -> where it is on the screen
    this.listen();
  }

  /** Any move by the user ends the automatic fit. */
  move(change) {
    if (!this.ground?.bounds) return;
    this.fitting = false;
    change(this.ground);
    this.app.redraw(this);
  }

  zoom(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    this.move((ground) => ground.zoom(factor, x, y));
  }

  fit() {
    this.ground = null;
    this.app.redraw(this);
  }

  reveal(track) {
    const spot = this.spots.get(track);
    if (!spot || spot.visible) return;
    this.move((ground) => ground.pan(ground.width / 2 - spot.x, ground.height / 2 - spot.y));
  }

  listen() {
    const { canvas } = this;
    let drag = null;
    canvas.addEventListener("pointerdown", (event) => {
      drag = { x: event.offsetX, y: event.offsetY, moved: false };
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", ({ offsetX: x, offsetY: y }) => {
      if (!drag || (!drag.moved && Math.hypot(x - drag.x, y - drag.y) < 4)) return;
      this.move((ground) => ground.pan(x - drag.x, y - drag.y));
      drag = { x, y, moved: true };
    });
    canvas.addEventListener("pointerup", (event) => {
      if (drag && !drag.moved) this.app.chooseTrack(this.trackAt(event.offsetX, event.offsetY));
      drag = null;
    });
    canvas.addEventListener("pointercancel", () => (drag = null));
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-clamp(event.deltaY, -200, 200) / 400), event.offsetX, event.offsetY);
    });
    canvas.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
      if (!step) return;
      event.preventDefault();
      this.move((ground) => ground.pan(...step));
    });
    byId("zoom-in").addEventListener("click", () => this.zoom(1.5));
    byId("zoom-out").addEventListener("click", () => this.zoom(1 / 1.5));
    byId("fit").addEventListener("click", () => this.fit());
  }

  trackAt(x, y) {
    let [nearest, least] = [null, 16];
    for (const [track, { box, ...spot }] of this.spots) {
      const onLabel = box && x >= box.left && x <= box.left + box.width && y >= box.top && y <= box.top + box.height;
      const distance = Math.min(Math.hypot(spot.x - x, spot.y - y), onLabel ? 6 : Infinity);
      if (distance < least) [nearest, least] = [track, distance];
    }
    return nearest ?? smallestBoxAt(this.spots.values(), x, y);
  }

  draw() {
    const { picture } = this.app;
    const { pen, width, height } = surface(this.canvas);
    this.locate(picture, width, height);
    if (!this.spots.size && !(picture.frame && picture.readers.length)) return;
    const visible = [...this.spots.values()].filter((spot) => spot.visible);
    this.crowded = visible.length > CROWDED;
    if (picture.frame) {
      this.ground.drawGrid(pen);
      drawRanges(pen, this.ground, picture.readers);
      drawBoxes(pen, this.spots.values(), this.app.chosen, this.crowded);
      this.drawTrails(pen, visible);
      drawReads(pen, this.ground, picture);
    }
    this.drawMarks(pen, picture);
    this.drawRivals(pen, visible);
    for (const spot of visible.toReversed()) this.drawSymbol(pen, spot);
    this.drawLabels(pen, visible, width, height);
  }

  locate(picture, width, height) {
    const kind = JSON.stringify([picture.scene, picture.frame, picture.yDown]);
    if (!this.ground || kind !== this.kind) {
      Object.assign(this, { ground: new Ground(picture), board: new Board(), kind, fitting: true });
    }
    const { ground } = this;
    const places = picture.frame ? placesOf(picture) : this.board.arrange(picture, width, height);
    Object.assign(ground, { width, height });
    if (this.fitting && picture.frame) ground.fit([...places.values(), ...cornersOf(picture), ...edgesOf(picture, ground)]);
    if (this.fitting && !picture.frame) this.board.fit(ground);
    this.spots = new Map();
    for (const track of picture.tracks) {
      if (!places.has(track.track)) continue;
      const [x, y] = ground.toScreen(places.get(track.track));
      const visible = x >= 0 && x <= width && y >= 0 && y <= height;
      const outline = track.outline && [0, 2].flatMap((n) => ground.toScreen(track.outline.slice(n)));
      this.spots.set(track.track, { track, x, y, visible, outline, colour: colourOf(track), box: null });
    }
  }

  drawTrails(pen, visible) {
    const [length, size] = this.crowded ? [3, 1.5] : [TRAIL, 2];
    for (const spot of visible) {
      pen.fillStyle = pen.strokeStyle = spot.colour;
      pen.beginPath();
      pen.moveTo(spot.x, spot.y);
      let last = spot;
      spot.track.trail.slice(-length - 1, -1).reverse().forEach((position, age) => {
        const [x, y] = this.ground.toScreen(position);
        const tooFar = age > 0 && Math.hypot(x - spot.x, y - spot.y) > LONGEST_TRAIL;
        if (tooFar || Math.hypot(x - last.x, y - last.y) < 4) return;
        last = { x, y };
        pen.globalAlpha = 0.8 - (0.6 * age) / length;
        pen.fillRect(x - size / 2, y - size / 2, size, size);
        pen.lineTo(x, y);
      });
      pen.globalAlpha = 0.16;
      if (!this.crowded) pen.stroke();
    }
    pen.globalAlpha = 1;
  }

  /** Marks stay on their tracks, and fade over a few pictures. */
  drawMarks(pen, { marks, since, t, frame }) {
    const size = this.crowded ? 6 : 11;
    pen.lineWidth = 1.5;
    for (const mark of marks) {
      const spots = mark.tracks.map((track) => this.spots.get(track)).filter(Boolean);
      if (mark.t < since || !spots.length) continue;
      const [{ x, y }, ...others] = spots;
      pen.globalAlpha = freshness(mark, { since, t });
      if (!frame && others.length) pen.globalAlpha *= 0.6; // on the board they are long
      pen.strokeStyle = INK[mark.kind];
      pen.beginPath();
      if (mark.kind === "sighting") {
        for (const [dx, dy] of [[0, -1], [1, 0], [0, 1], [-1, 0]]) pen.lineTo(x + dx * size, y + dy * size);
        pen.closePath();
      }
      const ringsOnly = this.crowded && !frame && !mark.tracks.includes(this.app.chosen); // arcs would tangle
      if (others.length && ringsOnly) for (const spot of spots) traceEncounter(pen, spot, spot, size);
      else for (const other of others) traceEncounter(pen, spots[0], other, size + 3);
      pen.stroke();
    }
    pen.globalAlpha = pen.lineWidth = 1;
  }

  /** Joins the chosen track to those that may have its likeliest identity instead. */
  drawRivals(pen, visible) {
    const chosen = this.spots.get(this.app.chosen);
    if (!chosen) return;
    const name = chosen.track.ranked[0]?.[0];
    pen.strokeStyle = "#ffffffa0";
    pen.setLineDash([3, 4]);
    for (const { track, x, y } of visible) {
      if (track.ranked.some(([other, p]) => other === name && p >= 0.05)) strokeLine(pen, chosen.x, chosen.y, x, y);
    }
    pen.setLineDash([]);
    pen.strokeStyle = "#fff";
    pen.strokeRect(Math.round(chosen.x) - 10.5, Math.round(chosen.y) - 10.5, 21, 21);
  }

  /** A track in doubt has a ring, closed as far as its likeliest candidate is likely. */
  drawSymbol(pen, { track, x, y, colour }) {
    const radius = this.crowded ? 2.2 : 3.4;
    pen.fillStyle = pen.strokeStyle = colour;
    pen.lineWidth = 1.4;
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    if (track.identity === null) pen.stroke();
    else pen.fill();
    if (inDoubt(track) && !this.crowded) {
      pen.beginPath();
      pen.arc(x, y, 7, -Math.PI / 2, (2 * track.p - 0.5) * Math.PI);
      pen.stroke();
    }
    pen.lineWidth = 1;
  }

  drawLabels(pen, visible, width, height) {
    const { labels, crowded } = this;
    const chosen = this.spots.get(this.app.chosen);
    const onBoard = !this.app.picture.frame && this.ground.scale > 0.75;
    labels.begin(width, height);
    labels.take(width - 125, 0, 125, 40); // the buttons
    if (byId("map-note").textContent) labels.take(0, 0, width, 32);
    const room = crowded ? 1 : 5;
    const keepClear = (spots) => spots.forEach(({ x, y }) => labels.take(x - room, y - room, 2 * room, 2 * room));
    keepClear(crowded ? visible.filter(({ track }) => inDoubt(track)) : visible);
    const others = visible.filter((spot) => spot !== chosen).slice(0, crowded && !onBoard ? MOST_LABELS : Infinity);
    pen.font = `11px ${MONO}`;
    for (const spot of chosen?.visible ? [chosen, ...others] : others) {
      const forced = spot === chosen;
      if (crowded && spot === others[URGENT_LABELS]) keepClear(visible);
      const lines = labelOf(spot.track, crowded && !forced && !onBoard, onBoard ? 11 : LONGEST_LABEL);
      const letters = Math.max(...lines.map(columnsOf));
      const size = { width: Math.ceil(LETTER * letters) + 6, height: LINE * lines.length + 2 };
      const box = onBoard
        ? { left: spot.x + 12, top: spot.y - size.height / 2 }
        : labels.place(spot.track.track, spot.x, spot.y, size.width, size.height, { far: !crowded, forced });
      if (!box) continue;
      spot.box = { ...box, ...size };
      if (!onBoard) this.drawLeader(pen, spot, forced);
      this.drawLabel(pen, spot, lines, forced);
    }
  }

  drawLeader(pen, { x, y, box, colour }, chosen) {
    const [dx, dy] = [box.endX - x, box.endY - y];
    const length = Math.hypot(dx, dy);
    const start = (chosen ? 12 : 3) / length;
    pen.strokeStyle = chosen ? "#fff" : colour;
    strokeLine(pen, x + dx * start, y + dy * start, box.endX, box.endY);
    if (this.crowded) return;
    for (let done = 0; done < 1; done += 4 / length) this.labels.take(x + dx * done, y + dy * done, 0, 0);
  }

  drawLabel(pen, { box, colour, track }, lines, chosen) {
    pen.strokeStyle = "#fff";
    pen.fillStyle = chosen ? "#1b2b3d" : "#0a1018c0";
    pen.fillRect(box.left, box.top, box.width, box.height);
    if (chosen) pen.strokeRect(...[box.left, box.top].map((edge) => Math.round(edge) - 0.5), box.width, box.height);
    lines.forEach((line, row) => {
      pen.fillStyle = row || track.name === null ? INK.dim : inDoubt(track) ? colour : "#a9cdee";
      pen.fillText(line, box.left + 3, box.top + 1.5 + LINE * (row + 0.5), box.width - 6);
    });
  }
}

const freshness = (mark, { since, t }) => (t > since ? clamp(0.15 + (mark.t - since) / (t - since), 0, 1) : 1);

/** A capsule round two tracks that are close, or else an arc, which misses those in line with them. */
function traceEncounter(pen, a, b, radius) {
  const [dx, dy] = [b.x - a.x, b.y - a.y];
  const length = Math.hypot(dx, dy);
  if (length < 5 * radius) {
    const side = Math.atan2(dy, dx) + Math.PI / 2;
    pen.moveTo(a.x + radius * Math.cos(side), a.y + radius * Math.sin(side));
    pen.arc(a.x, a.y, radius, side, side + Math.PI);
    pen.arc(b.x, b.y, radius, side + Math.PI, side);
    pen.closePath();
  } else {
    const bow = Math.min(1 / 3, 60 / length);
    pen.moveTo(a.x, a.y);
    pen.quadraticCurveTo(a.x + dx / 2 + dy * bow, a.y + dy / 2 - dx * bow, b.x, b.y);
  }
}

function labelOf(track, brief, longest) {
  const number = shortened(track.track, longest);
  if (track.name === null) return [number];
  const p = track.ranked.find(([name]) => name === track.name)?.[1] ?? 0;
  const first = shortened(track.name, longest) + (p < CERTAIN ? ` ${percent(p)}` : "");
  return brief ? [first] : [first, number];
}

/** East Asian letters and emoji are twice as wide. */
const columnsOf = (text) => [...text].reduce((sum, letter) => sum + (letter >= "\u2e80" ? 2 : 1), 0);

const placesOf = ({ tracks }) => new Map(tracks.filter((t) => t.position).map((t) => [t.track, t.position]));
