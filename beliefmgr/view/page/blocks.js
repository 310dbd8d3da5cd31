// Orders the belief matrix by block: tracks that share candidates stand together.

const LINKING = 0.01; // a smaller belief joins no tracks

/** Each block's `tracks` and `identities`, largest block first. Neighbours in a block share candidates. */
function findBlocks(tracks) {
  const holders = new Map();
  const inOrder = tracks.toSorted((a, b) => byName(a.track, b.track));
  const linksOf = (track) => track.ranked.filter(([, p]) => p >= LINKING);
  for (const track of inOrder) {
    for (const [identity, p] of linksOf(track)) {
      if (!holders.has(identity)) holders.set(identity, []);
      holders.get(identity).push({ track, p });
    }
  }
  const reached = new Set();
  const blocks = [];
  for (const start of inOrder) {
    if (reached.has(start)) continue;
    const members = [];
    const identities = new Set();
    // Depth first along the strongest links, which keeps the mass near the diagonal.
    for (const waiting = [start]; waiting.length; ) {
      const track = waiting.pop();
      if (reached.has(track)) continue;
      reached.add(track);
      members.push(track);
      const fresh = linksOf(track).filter(([identity]) => !identities.has(identity));
      const links = fresh.flatMap(([identity, p]) => holders.get(identity).map((next) => [next.track, p * next.p]));
      for (const [identity] of fresh) identities.add(identity);
      for (const [next] of links.sort((a, b) => a[1] - b[1])) waiting.push(next);
    }
    const columns = new Map(members.map((track, column) => [track, column]));
    const home = (identity) => columns.get(holders.get(identity).reduce((a, b) => (b.p > a.p ? b : a)).track);
    const rows = [...identities].map((identity) => [identity, home(identity)]).sort((a, b) => a[1] - b[1]);
    blocks.push({ tracks: members, identities: rows.map(([identity]) => identity) });
  }
  return blocks.sort((a, b) => b.tracks.length - a.tracks.length);
}
