// Pictures from a running service. The next is asked for only when the last has come, so none can pile up.

const POLL = 200; // milliseconds
const RETRY = 1000;
const PATIENCE = 15000;
const RATE_SPAN = 3; // seconds

class LiveSource {
  constructor(app) {
    this.app = app;
    this.forget();
  }

  forget() {
    this.trails = new Map();
    this.times = []; // of the latest pictures that differed in time
    this.counts = [];
  }

  async start() {
    for (;;) {
      const pause = document.hidden ? POLL : await this.poll();
      await new Promise((resume) => setTimeout(resume, pause));
    }
  }

  chooseScene() {
    this.forget();
  }

  chooseTrack() {
    this.fetchDetail().catch(() => {}); // the next poll reports it
  }

  async poll() {
    const wanted = this.app.scene;
    try {
      const data = await this.get("api/scene", wanted === null ? {} : { scene: wanted });
      if (wanted !== this.app.scene) return 0;
      this.app.show(this.picture(data));
      const behind = data.lag >= 1 ? `, ${Math.round(data.lag)} s behind` : "";
      if (data.status === "online") this.app.setStatus(`Live${behind}`, behind ? "lost" : "live");
      else this.app.setStatus(data.status === "connecting" ? "No broker" : `Service is ${data.status}`, "lost");
      await this.fetchDetail();
      return POLL;
    } catch (error) {
      this.counts = [];
      if (error.status === 404 && wanted === this.app.scene) {
        this.app.chooseScene(null);
        return POLL;
      }
      if (error.status === 401) this.app.setLost("Token needed", "Add #token=YOUR-TOKEN to this page's address.");
      else this.app.setLost("Disconnected", "The service does not answer, so this is not current. Trying again.");
      return RETRY;
    }
  }

  async fetchDetail() {
    const { scene, chosen } = this.app;
    if (chosen === null || !this.app.picture.named.has(chosen)) return;
    try {
      const detail = await this.get("api/track", { scene, track: chosen });
      if (scene === this.app.scene && chosen === this.app.chosen) this.app.showDetail(detail);
    } catch (error) {
      if (error.status !== 404) throw error;
    }
  }

  async get(path, query) {
    // The token stands after the "#", which a browser never sends, so it reaches no log.
    const token = location.hash.match(/^#token=(.+)/)?.[1];
    const response = await fetch(`${path}?${new URLSearchParams(query)}`, {
      headers: token ? { Authorization: `Bearer ${token}` } : {},
      signal: AbortSignal.timeout(PATIENCE),
    });
    if (!response.ok) throw Object.assign(new Error(response.statusText), { status: response.status });
    return response.json();
  }

  picture(data) {
    if (data.totals.messages < this.messages) this.forget(); // the service was restarted
    this.messages = data.totals.messages;
    const now = { seconds: performance.now() / 1000, totals: data.totals };
    this.counts = [...this.counts.filter((count) => count.seconds > now.seconds - RATE_SPAN), now];
    if (data.t !== this.times.at(-1)) this.times = [...this.times.slice(-MARK_LIFE), data.t];
    const trails = new Map();
    const tracks = data.tracks.map(({ track, position, box, ...belief }) => {
      const trail = position ? (this.trails.get(track) ?? []) : [];
      const last = trail.at(-1);
      if (position && (last?.[0] !== position[0] || last?.[1] !== position[1])) trail.push(position);
      trails.set(track, trail.slice(-TRAIL - 1));
      return describe(track, belief, position, trails.get(track), box);
    });
    this.trails = trails;
    return { ...data, tracks, yDown: data.y_down, since: this.times[0], rates: ratesBetween(this.counts[0], now) };
  }
}
