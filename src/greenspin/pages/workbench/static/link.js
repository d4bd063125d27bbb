// The line to the server, which does every calculation. Requests go one at a time and in order.

const JOB_POLL = 400; // ms

class Link {
  #token = "";
  #queue = [];
  #sending = null;
  #analysing = false;
  #answers = 0;
  #following = false;

  constructor(choices, folder) {
    Object.assign(this, { choices, folder });
  }

  /** Where the page is: what each request is about, unless it says otherwise. */
  get place() {
    const { view } = this.choices;
    return view ? { alternative: view.alternative, corridor: view.corridor.ids, signal: view.signal.id } : {};
  }

  act(action) {
    this.ask({ action });
  }

  /** Of a drag's edits that are still waiting only the last is sent, and key presses that are waiting add up. */
  ask(request) {
    const [{ action }, waiting] = [request, this.#queue.at(-1)?.action];
    const isAlike = action?.relative && waiting?.relative && ["kind", "signal", "phase", "gesture"].every((key) => action[key] === waiting[key]);
    if (isAlike) waiting.value = action.value + (action.gesture ? 0 : waiting.value);
    else this.#queue.push(request);
    this.#sending ??= this.#send();
  }

  /** Ends once all that was asked has been answered. */
  async idle() {
    await this.#sending;
  }

  async post(path, body) {
    const send = () => fetch(path, {
      method: "POST",
      headers: { "content-type": "application/json", "x-greenspin-token": this.#token },
      body: JSON.stringify(body),
    });
    let response;
    try {
      if (this.#token) response = await send();
      if (!response || response.status === 401) response = await this.#renewToken().then(send);
    } catch {
      throw new Error("The workbench does not answer, so that was not done. Start it again, and carry on here: no earlier edit is lost.");
    }
    if (response.ok) return response;
    throw new Error((await response.json().catch(() => ({}))).error ?? "That failed. The terminal has the details.");
  }

  async #renewToken() {
    const { token, folder } = await (await fetch("token")).json();
    if (folder === this.folder) this.#token = token;
    else location.replace(location.pathname); // Another study has taken over the port.
  }

  async #send() {
    this.choices.set({ stale: true });
    while (this.#queue.length) {
      const request = this.#queue.shift();
      try {
        const view = await (await this.post("act", { ...this.place, ...request })).json();
        if (view.job?.running || (view.job && view.job.kind === request.action?.kind && !view.why)) this.#follow(view.job.alternative);
        const notice = { text: `${view.why} ${view.said}`.trim(), stopped: Boolean(view.why) };
        this.choices.set({ view, job: view.job, ...((request.action || notice.text) && { notice }) });
      } catch (error) {
        this.choices.set({ notice: { text: error.message, stopped: true } });
        if (!this.choices.view && Object.keys(request).length) this.#queue.push({}); // An outdated address.
      }
      this.#answers++;
    }
    this.#sending = null;
    if (!this.choices.view) return;
    this.choices.set({ settled: true });
    this.#analyse();
  }

  /** The capacity analysis follows by itself, so that it never holds up a drag. */
  async #analyse() {
    if (this.#analysing) return;
    this.#analysing = true;
    for (let seen = -1; seen !== this.#answers && !this.#sending; ) {
      seen = this.#answers;
      const { place } = this;
      try {
        const figures = { ...(await (await this.post("figures", place)).json()), along: String(place.corridor) };
        this.choices.set({ figures, stale: seen !== this.#answers || Boolean(this.#sending) });
      } catch (error) {
        if (!this.choices.notice.stopped) this.choices.set({ notice: { text: error.message, stopped: true } });
      }
    }
    this.#analysing = false;
  }

  /** Shows a job's progress until it ends, and then what it did. If it had to copy the `alternative`, the page goes along. */
  async #follow(alternative) {
    if (this.#following) return;
    this.#following = true;
    let job;
    do {
      await new Promise((wake) => setTimeout(wake, JOB_POLL));
      job = await this.post("job", {}).then((response) => response.json(), () => null);
      if (job?.running) this.choices.set({ job });
    } while (job?.running);
    this.#following = false;
    if (job) this.ask(this.place.alternative === alternative ? { alternative: job.alternative } : {});
    this.choices.set({ job, notice: { text: job?.said ?? "The workbench was stopped, and its work with it. No edit is lost.", stopped: job?.failed ?? true } });
  }
}
