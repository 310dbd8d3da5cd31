// What lies under the tracks: where a position falls on the screen, the grid, and the board.

const METRES_A_DEGREE = 111195;
const BOARD_CELL = [132, 46];

/** A flat map of the scene's coordinates, with north up. For WGS84 it is true to scale at its centre. */
class Ground {
  constructor(picture) {
    this.geographic = picture.frame === "wgs84";
    this.down = picture.yDown ? 1 : -1;
    this.meridian = picture.tracks.find((track) => track.position)?.position[0] ?? 0;
    Object.assign(this, { x: 0, y: 0, scale: 1, width: 1, height: 1, bounds: null });
  }

  /** Longitudes go on past 180, so that a scene on the date line stays whole. */
  unwrapped(x) {
    return this.geographic ? x - 360 * Math.round((x - this.meridian) / 360) : x;
  }

  get scaleX() {
    return this.scale * this.squeeze;
  }

  toScreen([x, y]) {
    return [
      this.width / 2 + (this.unwrapped(x) - this.x) * this.scaleX,
      this.height / 2 + (y - this.y) * this.scale * this.down,
    ];
  }

  /** With WGS84 a length is in metres. */
  toPixels(length) {
    return (this.geographic ? length / METRES_A_DEGREE : length) * this.scale;
  }

  /** Shows all these positions, and those shown before, so that the map holds still. */
  fit(positions) {
    const old = this.bounds ?? [Infinity, -Infinity, Infinity, -Infinity];
    let [west, east, south, north] = old;
    for (const position of positions) {
      const [x, y] = [this.unwrapped(position[0]), position[1]];
      [west, east, south, north] = [Math.min(west, x), Math.max(east, x), Math.min(south, y), Math.max(north, y)];
    }
    if (west > east) return;
    this.bounds = [west, east, south, north];
    [this.x, this.y] = [(west + east) / 2, (south + north) / 2];
    this.squeeze = this.geographic ? Math.max(0.05, Math.cos((this.y * Math.PI) / 180)) : 1;
    const across = Math.max(this.width - 130, 50) / ((east - west) * this.squeeze);
    const scale = Math.min(across, Math.max(this.height - 80, 50) / (north - south));
    this.scale = Number.isFinite(scale) ? scale : this.geographic ? 2000 : 20;
    this.fitted = this.scale;
  }

  pan(dx, dy) {
    this.x -= dx / this.scaleX;
    this.y -= (dy / this.scale) * this.down;
  }

  zoom(factor, atX, atY) {
    const [dx, dy] = [atX - this.width / 2, atY - this.height / 2];
    this.pan(-dx, -dy);
    this.scale = clamp(this.scale * factor, this.fitted / 20, this.fitted * 1e5);
    this.pan(dx, dy);
  }

  drawGrid(pen) {
    const { width, height } = this;
    pen.font = `10px ${MONO}`;
    pen.strokeStyle = "#152130";
    pen.fillStyle = "#64788d";
    for (const [value, step] of gridLines(this.x, this.scaleX, width)) {
      const x = Math.round(width / 2 + (value - this.x) * this.scaleX) + 0.5;
      strokeLine(pen, x, 0, x, height);
      if (x > 60 && x < width - 60) pen.fillText(this.tick(value, step, "EW"), x + 4, height - 9);
    }
    for (const [value, step] of gridLines(this.y, this.scale, height)) {
      const y = Math.round(height / 2 + (value - this.y) * this.scale * this.down) + 0.5;
      strokeLine(pen, 0, y, width, y);
      if (y > 45 && y < height - 20) pen.fillText(this.tick(value, step, "NS"), 6, y - 7);
    }
    if (this.geographic) this.drawScaleBar(pen);
  }

  tick(value, step, sides) {
    const digits = clamp(-Math.floor(Math.log10(step)), 0, 20);
    if (!this.geographic) return value.toLocaleString("en", { maximumFractionDigits: digits });
    if (sides === "NS" && Math.abs(value) > 90) return "";
    const degrees = value - 360 * Math.round(value / 360);
    return `${Math.abs(degrees).toFixed(digits)}°${sides[degrees < 0 ? 1 : 0]}`;
  }

  drawScaleBar(pen) {
    const metres = roundStep((60 / this.scale) * METRES_A_DEGREE);
    const [right, y] = [this.width - 16, this.height - 28];
    pen.strokeStyle = pen.fillStyle = INK.dim;
    strokeLine(pen, right - (metres / METRES_A_DEGREE) * this.scale, y, right, y);
    pen.textAlign = "right";
    const miles = (metres / 1852).toLocaleString("en", { maximumSignificantDigits: 2 });
    pen.fillText(metres >= 1000 ? `${metres / 1000} km · ${miles} NM` : `${+metres.toPrecision(1)} m`, right, y - 9);
    pen.textAlign = "left";
  }
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}

function gridLines(centre, scale, pixels) {
  const step = roundStep(85 / scale);
  const first = Math.ceil((centre - pixels / 2 / scale) / step);
  return Array.from({ length: Math.ceil(pixels / 85) }, (_, n) => [(first + n) * step + 0, step]);
}

/** Places for tracks that have no position. A track keeps its place, and a new one takes the first that is free. */
class Board {
  constructor() {
    this.slots = new Map();
    this.size = 0;
  }

  arrange({ tracks, named }, width, height) {
    for (const track of this.slots.keys()) if (!named.has(track)) this.slots.delete(track);
    const taken = new Set(this.slots.values());
    let slot = 0;
    for (const track of tracks.map(({ track }) => track).filter((name) => !this.slots.has(name)).sort(byName)) {
      while (taken.has(slot)) slot++;
      this.slots.set(track, slot++);
    }
    this.size = Math.max(this.size, slot);
    const [across, down] = BOARD_CELL;
    const columns = clamp(Math.round(Math.sqrt((this.size * width * down) / (height * across))) || 1, 1, this.size);
    this.corner = [(columns - 0.5) * across, -Math.floor((this.size - 1) / columns) * down];
    const placeOf = (n) => [(n % columns) * across, -Math.floor(n / columns) * down];
    return new Map([...this.slots].map(([track, n]) => [track, placeOf(n)]));
  }

  fit(ground) {
    if (!this.size) return;
    ground.bounds = null;
    ground.fit([[0, BOARD_CELL[1] / 4], this.corner]);
    ground.scale = ground.fitted = Math.min(ground.scale, 1.4);
  }
}
