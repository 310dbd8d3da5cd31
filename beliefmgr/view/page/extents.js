// What has a size on the map: tracks' boxes, readers' ranges, and reads at a place.

const LEAST_NAMED_RANGE = 14; // pixels of radius, under which a reader's name would hide its ring

function drawBoxes(pen, spots, chosen, crowded) {
  for (const { track, outline, colour } of spots) {
    if (!outline) continue;
    const [left, top, right, bottom] = outline;
    pen.fillStyle = pen.strokeStyle = track.track === chosen ? "#fff" : colour;
    pen.globalAlpha = crowded ? 0 : 0.07;
    pen.fillRect(left, top, right - left, bottom - top);
    pen.globalAlpha = crowded ? 0.35 : 0.7;
    pen.strokeRect(left, top, right - left, bottom - top);
  }
  pen.globalAlpha = 1;
}

function smallestBoxAt(spots, x, y) {
  let [smallest, least] = [null, Infinity];
  for (const { track, outline } of spots) {
    if (!outline) continue;
    const [left, top, right, bottom] = outline;
    const area = (right - left) * (bottom - top);
    if (x >= left && x <= right && y >= top && y <= bottom && area < least) [smallest, least] = [track.track, area];
  }
  return smallest;
}

function traceDisc(pen, ground, { at, radius }) {
  const [x, y] = ground.toScreen(at);
  const reach = clamp(ground.toPixels(radius), 2, 1e6);
  pen.beginPath();
  pen.arc(x, y, reach, 0, 2 * Math.PI);
  return { x, y, reach };
}

/** A name that several readers share would tell them apart no better than none. */
function drawRanges(pen, ground, readers) {
  const uses = new Map();
  for (const { source } of readers) uses.set(source, (uses.get(source) ?? 0) + 1);
  pen.save();
  pen.fillStyle = pen.strokeStyle = INK.sighting;
  Object.assign(pen, { font: `10px ${MONO}`, textAlign: "center", globalAlpha: 0.45 });
  for (const reader of readers) {
    const { x, y, reach } = traceDisc(pen, ground, reader);
    pen.setLineDash(reach < 5000 ? [4, 4] : []); // a vast ring has too many dashes to draw
    pen.stroke();
    if (reader.source && uses.get(reader.source) === 1 && reach >= LEAST_NAMED_RANGE) {
      pen.fillText(shortened(reader.source, LONGEST_LABEL), x, y - reach - 7);
    }
  }
  pen.restore();
}

/** A read stays at its place, as a disc of its radius. The log has its name. */
function drawReads(pen, ground, picture) {
  pen.fillStyle = pen.strokeStyle = INK.sighting;
  const reads = picture.marks.filter(({ kind, t }) => kind === "read" && t >= picture.since);
  // A fixed reader gives the same disc again and again, and only the latest is drawn.
  for (const read of new Map(reads.map((read) => [`${read.at} ${read.radius}`, read])).values()) {
    const { x, y } = traceDisc(pen, ground, read);
    pen.globalAlpha = 0.1 * freshness(read, picture);
    pen.fill();
    pen.globalAlpha = 0.8 * freshness(read, picture);
    pen.stroke();
    strokeLine(pen, x - 2, y, x + 2, y);
    strokeLine(pen, x, y - 2, x, y + 2);
  }
  pen.globalAlpha = 1;
}

const cornersOf = ({ tracks }) => tracks.flatMap(({ outline }) => (outline ? [outline, outline.slice(2)] : []));

/** What the map must hold to show the readers. In degrees, their centres have to do. */
const edgesOf = ({ readers }, { geographic }) =>
  readers.flatMap(({ at: [x, y], radius }) => (geographic ? [[x, y]] : [[x - radius, y - radius], [x + radius, y + radius]]));
