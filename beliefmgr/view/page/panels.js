// The figures and lists around the map.

const MOST_ROWS = 40;
const MOST_OPTIONS = 1000;

function showFigures(picture) {
  const { projection, rates, tracks } = picture;
  const figures = {
    time: clock(picture.t, { full: true }),
    live: grouped(picture.live),
    doubtful: grouped(tracks.filter(inDoubt).length),
    projection: projection ? `Last scaling: ${projection.verdict}, by ${projection.route}` : "",
  };
  for (const name of ["messages", "updates", "encounters", "sightings"]) {
    const rate = rates?.[name];
    figures[`rate-${name}`] = rates ? (rate < 10 ? rate.toFixed(rate < 1 ? 2 : 1) : grouped(Math.round(rate))) : "–";
  }
  for (const [id, text] of Object.entries(figures)) byId(id).textContent = text;
}

function showScenes({ scene, scenes }) {
  const select = byId("scene");
  const names = [...new Set([...scenes.slice(0, MOST_OPTIONS), scene])].filter((name) => name !== null);
  const content = JSON.stringify([scene, names]);
  if (select.shownContent === content) return;
  select.shownContent = content;
  select.replaceChildren(...names.sort(byName).map((name) => new Option(name, name, false, name === scene)));
  select.disabled = !names.length;
}

function showNotes(picture) {
  const { tracks, live, frame, scene } = picture;
  const unplaced = frame ? tracks.filter((track) => !track.position).length : 0;
  const notes = [
    tracks.length && !frame && "This scene has no positions, so its tracks stand in rows.",
    unplaced && `${grouped(unplaced)} without a position.`,
    live > tracks.length && `Showing ${grouped(tracks.length)} of ${grouped(live)} tracks.`,
  ];
  byId("map-note").textContent = notes.filter(Boolean).join(" ");
  const empty = scene === null ? "Waiting for the first message." : "This scene has no live tracks.";
  showNotice(live ? "" : (picture.emptyText ?? empty));
}

function showNotice(text) {
  byId("notice").textContent = text;
  byId("notice").hidden = !text;
}

function markText({ kind, tracks, identity, at, count }) {
  if (kind === "read") return `${identity} at ${at.map((value) => +value.toPrecision(6)).join(", ")}`;
  if (kind === "appearance") return "embeddings are coming in";
  if (kind === "enrol") return `${identity}, from ${grouped(count)} ${count === 1 ? "picture" : "pictures"}`;
  if (kind === "unenrol") return identity;
  if (kind === "roster") return count ? `${grouped(count)} listed` : "open to anybody";
  return kind === "sighting" && identity !== null ? `${tracks[0]} as ${identity}` : tracks.join(" and ");
}

function showLogs({ marks, alerts, scene }) {
  const markRow = (mark) => {
    const text = span("name", markText(mark));
    if (mark.source) text.append(span("minor", ` (${mark.source})`));
    text.title = text.textContent;
    return element("li", "", span("when", clock(mark.t)), span(mark.kind, mark.kind), text);
  };
  const alertRow = (alert) => {
    const text = span("text", alert.reason);
    if (alert.scene && alert.scene !== scene) text.append(span("minor", ` (scene ${alert.scene})`));
    return element("li", "", span("when", clock(alert.t)), span("alarm", alert.kind), text);
  };
  fillList(byId("events"), marks.slice(-MOST_ROWS).reverse(), markRow, "None yet.");
  fillList(byId("alerts"), alerts.slice(-MOST_ROWS).reverse(), alertRow, "None.");
}

/** The tracks most in doubt, or those that match the search. */
function listedTracks({ tracks }) {
  const wanted = byId("find").value.toLowerCase();
  if (!wanted) return tracks.filter(inDoubt);
  const rank = ({ track, name: label, ranked }) => {
    if ([track, label].some((name) => name?.toLowerCase() === wanted)) return 0;
    const names = [track, ...ranked.filter(([, p]) => p >= LINKING).map(([name]) => name)];
    return names.some((name) => name.toLowerCase().includes(wanted)) ? 1 : 2;
  };
  return [0, 1].flatMap((level) => tracks.filter((track) => rank(track) === level));
}

/** Rows are reused, so that a click or the keyboard's focus survives a new picture. */
function showRanking(picture) {
  const list = byId("ranking");
  const tracks = listedTracks(picture).slice(0, MOST_ROWS);
  list.querySelector(".empty")?.remove();
  while (list.children.length > tracks.length) list.lastChild.remove();
  while (list.children.length < tracks.length) list.append(element("li", "", element("button", "")));
  tracks.forEach((track, row) => {
    const button = list.children[row].firstChild;
    const second = track.ranked.find(([name]) => name !== track.name);
    const p = track.name === null ? track.unknown : (new Map(track.ranked).get(track.name) ?? 0);
    button.value = track.track;
    button.replaceChildren(
      span("name minor", track.track),
      track.name === null ? span("minor", "unnamed") : span("name", track.name),
      bar(p, colourOf(track)),
      span("number", percent(p)),
      span("name minor", second?.[1] >= LINKING ? `or ${second[0]} ${percent(second[1])}` : ""),
    );
  });
  if (!tracks.length) list.append(element("li", "empty", byId("find").value ? "No match." : "No track is in doubt."));
}
