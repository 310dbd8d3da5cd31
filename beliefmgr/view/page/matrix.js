// The belief matrix as a heat map: identities down, tracks across, and a last row for "nobody named".

const LEAST_LABELLED = 8; // pixels a cell
const MOST_READABLE = 36; // tracks; a larger scene starts with only those in doubt

class MatrixView {
  constructor(app) {
    this.app = app;
    this.canvas = byId("matrix");
    this.scope = byId("matrix-scope");
    this.pointer = null;
    this.scope.addEventListener("change", () => {
      this.scopeIsSet = true;
      app.redraw(this);
    });
    this.canvas.addEventListener("pointermove", (event) => this.point([event.offsetX, event.offsetY]));
    this.canvas.addEventListener("pointerleave", () => this.point(null));
    this.canvas.addEventListener("click", (event) => {
      const cell = this.cellAt(event.offsetX, event.offsetY);
      if (cell) app.chooseTrack(cell.track.track);
    });
  }

  shownBlocks() {
    const { picture, chosen } = this.app;
    picture.blocks ??= findBlocks(picture.tracks);
    if (!this.scopeIsSet && picture.tracks.length > MOST_READABLE && picture.tracks.some(inDoubt)) {
      [this.scope.value, this.scopeIsSet] = ["doubt", true];
    }
    if (this.scope.value === "all") return picture.blocks;
    const wanted = this.scope.value === "doubt" ? inDoubt : ({ track }) => track === chosen;
    return picture.blocks.filter((block) => block.tracks.some(wanted));
  }

  draw() {
    const { pen, width, height } = surface(this.canvas);
    const blocks = this.shownBlocks();
    const tracks = blocks.flatMap((block) => block.tracks);
    const identities = blocks.flatMap((block) => block.identities);
    if (tracks.some((track) => track.unknown >= LINKING)) identities.push(null);
    this.grid = null;
    if (tracks.length) {
      const [left, top] = [72, 34];
      const across = Math.min((width - left - 14) / tracks.length, 44);
      const down = Math.min((height - top - 6) / identities.length, across, 30);
      this.grid = { tracks, identities, left, top, across: Math.min(across, 2 * down), down };
      this.drawCells(pen);
      this.drawBlocks(pen, blocks);
      this.drawNames(pen);
      const count = `${grouped(blocks.length)} block${blocks.length === 1 ? "" : "s"}`;
      const size = `${grouped(identities.length)} × ${grouped(tracks.length)}`;
      this.caption = `Identities down, tracks across: ${size} in ${count}`;
    } else {
      const why = { doubt: "No track is in doubt.", block: "Choose a track to see its block.", all: "No tracks." };
      pen.font = getComputedStyle(document.body).font;
      pen.fillStyle = INK.dim;
      pen.fillText(why[this.scope.value], 14, 12);
      this.caption = "";
    }
    this.point(this.pointer);
  }

  drawCells(pen) {
    const { tracks, identities, left, top, across, down } = this.grid;
    const rows = new Map(identities.map((identity, row) => [identity, row]));
    const gap = down >= 6 ? 1 : 0;
    pen.fillStyle = INK.ground;
    pen.fillRect(left, top, across * tracks.length, down * identities.length);
    pen.font = `10px ${MONO}`;
    pen.textAlign = "center";
    tracks.forEach((track, column) => {
      for (const [identity, p] of [[null, track.unknown], ...track.ranked.toReversed()]) {
        if (p < LINKING / 2 || !rows.has(identity)) continue;
        const [x, y] = [left + column * across, top + rows.get(identity) * down];
        pen.fillStyle = heatColour(p);
        pen.fillRect(x, y, Math.max(across - gap, 1.5), Math.max(down - gap, 1.5));
        if (down < 12 || across < 20) continue;
        pen.fillStyle = p > 0.4 ? INK.ground : INK.text;
        pen.fillText(Math.round(100 * p), x + across / 2, y + down / 2);
      }
    });
    const chosen = tracks.findIndex(({ track }) => track === this.app.chosen);
    pen.strokeStyle = "#fff";
    if (chosen >= 0) pen.strokeRect(left + chosen * across - 0.5, top - 0.5, across, down * identities.length);
  }

  drawBlocks(pen, blocks) {
    const { across, down } = this.grid;
    let { left, top } = this.grid;
    pen.strokeStyle = "#ffd23f90";
    for (const block of blocks) {
      const [width, height] = [across * block.tracks.length, down * block.identities.length];
      if (block.tracks.length > 1 && width > 5) pen.strokeRect(left - 0.5, top - 0.5, width, height);
      [left, top] = [left + width, top + height];
    }
  }

  drawNames(pen) {
    const { tracks, identities, left, top, across, down } = this.grid;
    pen.font = `${clamp(down, 8, 10.5)}px ${MONO}`;
    pen.fillStyle = INK.dim;
    pen.textAlign = "right";
    identities.forEach((identity, row) => {
      if (down < LEAST_LABELLED && identity !== null) return;
      pen.fillText(shortened(identity ?? "unnamed", 10), left - 5, top + (row + 0.5) * down, left - 8);
    });
    if (across < LEAST_LABELLED) return;
    pen.textAlign = "left";
    pen.rotate(-Math.PI / 2);
    tracks.forEach(({ track }, column) => {
      pen.fillStyle = track === this.app.chosen ? "#fff" : INK.dim;
      pen.fillText(shortened(track, 6), 4 - top, left + (column + 0.5) * across, top - 4);
    });
  }

  cellAt(x, y) {
    if (!this.grid) return null;
    const { tracks, identities, left, top, across, down } = this.grid;
    const track = tracks[Math.floor((x - left) / across)];
    return track ? { track, identity: identities[Math.floor((y - top) / down)] } : null;
  }

  point(pointer) {
    this.pointer = pointer;
    const { track, identity } = (pointer && this.cellAt(...pointer)) ?? {};
    let text = this.caption;
    if (identity !== undefined) {
      const p = identity === null ? track.unknown : (new Map(track.ranked).get(identity) ?? 0);
      text = `${track.track} is ${identity ?? "unnamed"}: ${percent(p)}`;
    }
    byId("matrix-note").textContent = text;
  }
}
