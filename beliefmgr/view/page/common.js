// What every panel needs: colours, numbers, times, and elements that hold text as text.

const CERTAIN = 0.95;
const TRAIL = 16; // past positions of a track
const MARK_LIFE = 6; // pictures
const MONO = getComputedStyle(document.body).getPropertyValue("--mono");
const INK = Object.fromEntries(
  ["ground", "panel", "line", "text", "dim", "encounter", "sighting"].map((name) => [
    name,
    getComputedStyle(document.body).getPropertyValue(`--${name}`),
  ]),
);

// Both scales grow lighter all the way, so they can be read without telling hues apart.
const CERTAIN_COLOUR = "#5492cc";
const DOUBT_STOPS = [[226, 150, 72], [255, 232, 84]];
const HEAT_STOPS = [[24, 42, 64], [42, 104, 160], [104, 180, 224], [236, 248, 255]];
const DOUBT_COLOURS = ramp(DOUBT_STOPS);
const HEAT_COLOURS = ramp(HEAT_STOPS);

function ramp(stops) {
  return Array.from({ length: 33 }, (_, step) => {
    const place = (step / 32) * (stops.length - 1);
    const low = Math.min(Math.floor(place), stops.length - 2);
    const mixed = stops[low].map((value, i) => value + (stops[low + 1][i] - value) * (place - low));
    return `rgb(${mixed.map(Math.round)})`;
  });
}

const shade = (colours, share) => colours[Math.round(32 * clamp(share, 0, 1))];
const doubtColour = (doubt) => shade(DOUBT_COLOURS, (doubt - (1 - CERTAIN)) / (CERTAIN - 0.5));
const heatColour = (p) => shade(HEAT_COLOURS, p ** 0.7);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const byId = (id) => document.getElementById(id);
const byName = new Intl.Collator("en", { numeric: true }).compare;
const grouped = (number) => number.toLocaleString("en");

/** Never rounds a doubt away to 0% or 100%. */
function percent(p) {
  if (p > 0.99 && p < 0.9995) return "99%";
  return p > 0 && p < 0.005 ? "<1%" : `${Math.round(100 * p)}%`;
}

/** Times from 1973 on are dates, in UTC. Smaller ones count from the start of a recording. */
function clock(t, { full = false } = {}) {
  if (t === null || t === undefined) return "–";
  if (t >= 1e8) {
    const text = new Date(1000 * t).toISOString();
    return full ? `${text.slice(0, 10)} ${text.slice(11, 19)}Z` : text.slice(11, 19);
  }
  const tenths = Math.round(10 * Math.abs(t));
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  const hours = tenths >= 36000 ? `${Math.floor(tenths / 36000)}:` : "";
  const fraction = Number.isInteger(t) ? "" : `.${tenths % 10}`;
  return `${t < 0 ? "-" : ""}${hours}${two((tenths / 600) % 60)}:${two((tenths / 10) % 60)}${fraction}`;
}

function shortened(name, most) {
  if (name.length <= most) return name;
  const letters = [...name];
  return letters.length <= most ? name : `${letters.slice(0, most - 1).join("")}…`;
}

/**
 * A track as the panels use it. Its `identity` is null if "nobody named" is likelier than any name.
 * Its `name` is the steady label to show, which need not be the likeliest.
 */
function describe(track, belief, position, trail, outline) {
  const ranked = Object.entries(belief.candidates).sort((a, b) => b[1] - a[1]);
  const [likeliest, p] = ranked[0] ?? [null, 0];
  const best = Math.max(p, belief.unknown);
  const identity = p >= belief.unknown ? likeliest : null;
  const place = { position, trail, outline };
  return { track, ranked, unknown: belief.unknown, identity, name: belief.name, p: best, doubt: 1 - best, ...place };
}

const inDoubt = (track) => track.p < CERTAIN;

function colourOf(track) {
  if (inDoubt(track)) return doubtColour(track.doubt);
  return track.identity === null ? INK.dim : CERTAIN_COLOUR;
}

/** How fast each total grew between two moments, each with `seconds` and `totals`. */
function ratesBetween(earlier, later) {
  const seconds = later.seconds - earlier.seconds;
  if (!(seconds > 0)) return null;
  const rates = Object.entries(later.totals).map(([name, n]) => [name, (n - earlier.totals[name]) / seconds]);
  return Object.fromEntries(rates);
}

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

const span = (className, text) => element("span", className, text);

function bar(p, colour) {
  const filled = element("i", "");
  Object.assign(filled.style, { width: `${100 * p}%`, background: colour });
  return span("bar", filled);
}

/** Leaves a list alone while its items are the same, so that its text can be selected. */
function fillList(list, items, build, emptyText) {
  const content = JSON.stringify([items, emptyText]);
  if (list.shownContent === content) return;
  list.shownContent = content;
  list.replaceChildren(...(items.length ? items.map(build) : [element("li", "empty", emptyText)]));
}

/** A cleared canvas that is sharp on any screen and is drawn on in CSS pixels. */
function surface(canvas) {
  const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, window.devicePixelRatio];
  const [across, down] = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== across || canvas.height !== down) [canvas.width, canvas.height] = [across, down];
  const pen = canvas.getContext("2d");
  pen.reset();
  pen.scale(ratio, ratio);
  pen.textBaseline = "middle";
  return { pen, width, height };
}

function strokeLine(pen, x0, y0, x1, y1) {
  pen.beginPath();
  pen.moveTo(x0, y0);
  pen.lineTo(x1, y1);
  pen.stroke();
}
