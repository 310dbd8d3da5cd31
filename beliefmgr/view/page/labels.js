// Finds each label a place beside its track that covers no other label or track.

const CELL = 4; // pixels
const DIRECTIONS = [[1, -1], [1, 1], [-1, -1], [-1, 1], [1, 0], [-1, 0], [0, -1], [0, 1]];
const PLACES = [12, 24, 38, 56, 78].flatMap((reach) => DIRECTIONS.map(([dx, dy]) => ({ dx, dy, reach })));

class LabelLayout {
  constructor() {
    this.kept = new Map(); // track -> its last place, which is tried first so that labels do not jump
  }

  begin(width, height) {
    Object.assign(this, { width, height, across: Math.ceil(width / CELL) + 1 });
    this.taken = new Uint8Array(this.across * (Math.ceil(height / CELL) + 1));
    [this.before, this.kept] = [this.kept, new Map()];
  }

  take(x, y, width, height) {
    const left = Math.max(0, Math.floor(x / CELL));
    const right = Math.min(this.across - 1, Math.floor((x + width) / CELL));
    for (let row = Math.max(0, Math.floor(y / CELL)); row <= (y + height) / CELL; row++) {
      this.taken.fill(1, row * this.across + left, row * this.across + right + 1);
    }
  }

  isFree(x, y, width, height) {
    if (x < 0 || y < 0 || x + width > this.width || y + height > this.height) return false;
    for (let row = Math.floor(y / CELL); row <= (y + height) / CELL; row++) {
      for (let column = Math.floor(x / CELL); column <= (x + width) / CELL; column++) {
        if (this.taken[row * this.across + column]) return false;
      }
    }
    return true;
  }

  /** Whether a leader would cross nothing, once it has left its own track. */
  isClear(x, y, { dx, dy, reach }) {
    for (let step = 14; step < reach; step += CELL) if (!this.isFree(x + dx * step, y + dy * step, 0, 0)) return false;
    return true;
  }

  /** The label's box and the end of its leader, or null if there is no room. A forced label may cover tracks. */
  place(track, x, y, width, height, { far, forced }) {
    const near = PLACES.slice(0, DIRECTIONS.length);
    const last = this.before.get(track);
    const choices = [...(near.includes(last) ? [last] : []), ...near, ...(far ? [last ?? near[0], ...PLACES] : [])];
    const boxAt = ({ dx, dy, reach }) => {
      const [endX, endY] = [x + dx * reach, y + dy * reach];
      return { left: endX + ((dx - 1) * width) / 2, top: endY + ((dy - 1) * height) / 2, endX, endY };
    };
    let choice = choices.find((place) => {
      const { left, top } = boxAt(place);
      return this.isFree(left, top, width, height) && this.isClear(x, y, place);
    });
    if (!choice && forced) choice = { dx: x < this.width / 2 ? 1 : -1, dy: y < this.height / 2 ? 1 : -1, reach: 26 };
    if (!choice) return null;
    const box = boxAt(choice);
    this.kept.set(track, choice);
    this.take(box.left, box.top, width, height);
    return box;
  }
}
