// What has been learned about each sensor. A column stands only if some source has a figure for it.

const SOURCE_COLUMNS = [
  ["reads", "Reads", "How much evidence it has sent", (row) => grouped(row.reads)],
  ["wrong", "Wrong", "Share of its names that are wrong", (row) => percent(row.wrong)],
  ["made_up", "Made up", "Share of its wrong names that are nobody's", (row) => percent(row.made_up)],
  ["repeats_for", "Repeats", "How long it repeats an answer", (row) => `${row.repeats_for.toFixed(row.repeats_for < 10 ? 1 : 0)} s`],
  ["within_radius", "In radius", "Share of its reads with the object inside the radius", (row) => percent(row.within_radius)],
  ["same_cosine", "Cosine", "Typical cosine to the right identity / to a wrong one", cosines],
];

function cosines({ same_cosine: same, other_cosine: other }) {
  return [same, other].map((cosine) => cosine?.toFixed(2).replace("0.", ".") ?? "–").join("/");
}

function showSources({ sources = [], source_count: count = 0 }) {
  const columns = SOURCE_COLUMNS.filter(([field]) => sources.some((row) => row[field] !== null));
  const titled = (made, title) => Object.assign(made, { title });
  const build = (row) => {
    if (row === null) {
      const headings = columns.map(([, heading, meaning]) => titled(span("number", heading), meaning));
      return element("li", "columns", span("", "Source"), ...headings);
    }
    const name = row.source === "" ? span("minor", "no source") : titled(span("name", row.source), row.source);
    if (row.suspect.length) name.className += " alarm";
    const cells = columns.map(([field, , , text]) => {
      if (row[field] === null) return span("number minor", "–");
      return row.suspect.includes(field) ? span("number alarm", `! ${text(row)}`) : span("number", text(row));
    });
    return element("li", "", name, ...cells);
  };
  const list = byId("sources");
  list.style.gridTemplateColumns = `minmax(64px, 1fr)${" max-content".repeat(columns.length)}`;
  fillList(list, sources.length ? [null, ...sources] : [], build, "No sensor has reported yet.");
  byId("sources-note").textContent = count > sources.length ? `the worst ${sources.length} of ${grouped(count)}` : "";
}
