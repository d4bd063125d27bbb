// The time–space diagram. The server gives one cycle of everything, and it is repeated here along the axis.

const MARGINS = { left: 178, right: 104, top: 22, bottom: 40 };
const BAR = 6, LABEL_HEIGHT = 28, LEAST_PLOT = 300, AROUND_PLOT = 520; // pixels

function startTimeSpace(choices, link) {
  const holder = byId("time-space");
  choices.on(["view", "figures", "looks"], () => {
    const { view } = choices, ways = view.directions.new, timed = view.rows.filter((row) => !row.free);
    const platoons = [["both", "both"], ...ways.map((way) => [way.down, way.name.toLowerCase()]), ["none", "none"]];
    const longest = (which) => Math.max(...timed.map((row) => row.cycle[which]));
    const cycle = field("Cycle of the corridor", { kind: "cycle" }, { old: longest("old"), new: longest("new") });
    byId("each").textContent = choices.figures?.traffic[0]?.each ?? 1;
    byId("corridor-title").textContent = view.corridor.title;
    patch(byId("common-cycle"), timed.length > 0 && html("label", {}, "Cycle ", cycle, " s"));
    patch(byId("platoons"), platoons.map(([value, text]) => html("option", { value }, text)));
    patch(holder, ways.length ? new TimeSpace(view, currentFigures(choices), holder.clientWidth).drawing() : html("p", { class: "note" }, "One signal alone has no time–space diagram."));
  });
  for (const id of ["platoons", "show-links", "show-old", "cycles"]) byId(id).onchange = () => choices.set({ looks: id });
  addEventListener("resize", () => choices.view && choices.set({ looks: "size" }));
  holder.addEventListener("focusin", ({ target }) => target.dataset.signal && link.ask({ signal: target.dataset.signal }));
  holder.onkeydown = (event) => {
    const next = { ArrowUp: "previousElementSibling", ArrowDown: "nextElementSibling" }[event.key];
    if (!next) return;
    event.preventDefault();
    event.target[next]?.focus();
  };
  offer("time-space", pictures("#corridor-title", "#time-space", "#diagram-key"));
}

class TimeSpace {
  constructor(view, figures, width) {
    const { rows } = view, timed = rows.filter((row) => !row.free);
    Object.assign(this, { view, figures, width: Math.max(width, 560), rows: new Map(rows.map((row) => [row.index, row])) });
    this.plot = { width: this.width - MARGINS.left - MARGINS.right, height: Math.max(LEAST_PLOT, innerHeight - AROUND_PLOT, 1.3 * LABEL_HEIGHT * rows.length) };
    this.span = byId("cycles").value * Math.max(...(timed.length ? timed : rows).map((row) => row.cycle.new));
    this.perMetre = this.plot.height / Math.max(rows[0].metres, 1);
  }

  x(time) {
    return (time * this.plot.width) / this.span;
  }

  y(signal) {
    return this.plot.height - this.rows.get(Number(signal)).metres * this.perMetre;
  }

  /** Path data of `lines` of [time, pixel] points, again each `period`, wherever they are in sight. */
  repeated(lines, period, closed = true) {
    const shown = lines.flatMap((line) => {
      const times = line.map(([time]) => time), first = -Math.floor(Math.max(...times) / period);
      const shifts = Array.from({ length: (this.span - Math.min(...times)) / period - first + 1 }, (_, n) => (first + n) * period);
      return shifts.map((shift) => line.map(([time, y]) => [this.x(time + shift), y]));
    });
    return shown.map((line) => pathData([line]) + (closed ? "Z" : "")).join("");
  }

  band(band) {
    if (!band) return "";
    const edge = band.signals.map((signal, n) => [band.times[n], this.y(signal)]);
    return this.repeated([[...edge, ...edge.toReversed().map(([time, y]) => [time + band.width, y])]], band.period);
  }

  bars(stretches, cycle, top, height) {
    return this.repeated(stretches.map(([start, end]) => [[start, top], [end, top], [end, top + height], [start, top + height]]), cycle);
  }

  traffic({ down, platoons, queues }) {
    const cycleOf = (signal) => this.rows.get(Number(signal)).cycle.new, back = down ? -1 : 1;
    const lines = (joins) => platoons.filter((own) => own.joins === joins).map(({ signals: [from, to], times, travel }) =>
      this.repeated(times.map((time) => [[time, this.y(from)], [time + travel, this.y(to)]]), cycleOf(from), false));
    const standing = Object.entries(queues).map(([signal, metres]) => {
      const [cycle, line] = [cycleOf(signal), this.y(signal) + back * BAR];
      const tail = metres.map((length, n) => [((n + 1) * cycle) / metres.length, line + back * length * this.perMetre]);
      return this.repeated([[[0, line], [0, tail.at(-1)[1]], ...tail, [cycle, line]]], cycle);
    });
    const paths = { platoon: lines(false), "platoon joins": lines(true), queue: standing };
    return svg("g", { class: `down-${down}` }, Object.entries(paths).map(([name, parts]) => svg("path", { class: name, d: parts.join("") })));
  }

  /** Each direction's bar is on the side from which its traffic comes. */
  stopLines(row) {
    const { directions } = this.view, y = this.y(row.index), cycle = row.cycle.new;
    return directions.new.flatMap((way, n) => {
      const top = way.down ? y - BAR - 0.5 : y + 0.5, greens = (of) => of?.greens[row.index] ?? [];
      const mean = this.figures?.traffic.find(({ down }) => down === way.down);
      const old = byId("show-old").checked && row.changed ? directions.old[n] : null;
      return [
        svg("rect", { class: row.free ? "free" : "red", y: top, width: this.plot.width, height: BAR }),
        svg("path", { class: "mean-green analysed", d: this.bars(greens(mean), cycle, top, BAR) }),
        svg("path", { class: "split-green", d: this.bars(greens(way), cycle, top, BAR) }),
        svg("path", { class: "old-green", d: this.bars(greens(old), row.cycle.old, way.down ? top - 3 : top + BAR + 1, 2) }),
      ];
    });
  }

  /** Labels keep their distance from each other, even where signals do not. */
  labelHeights() {
    const heights = this.view.rows.map((row) => this.y(row.index));
    for (let n = 1; n < heights.length; n++) heights[n] = Math.max(heights[n], heights[n - 1] + LABEL_HEIGHT);
    return heights.map((y, n) => Math.min(y, this.plot.height - (heights.length - 1 - n) * LABEL_HEIGHT));
  }

  row(row, labelY, isFirst) {
    const { view, plot } = this, y = this.y(row.index), service = this.figures?.signals[row.index];
    const isChosen = row.index === view.signal.index, isTabbed = isChosen || (isFirst && !this.rows.has(view.signal.index));
    const edit = slider(`Offset of signal ${signalTitle(row)}`, { kind: "offset", signal: row.id }, [0, row.offset.new, row.cycle.new], this.span, row.free || isHeld(row));
    const timing = row.free ? "runs free" : `offset ${seconds(row.offset.new)} s`, text = (x, dy, more, words) => svg("text", { x, y: labelY + dy, ...more }, words);
    const figure = (own) => `${formatNumber(own.delay)} ${own.los}`;
    return svg("g", { ...edit, tabindex: isTabbed ? 0 : -1, class: isChosen ? "chosen" : "" },
      svg("rect", { class: "hold", x: -MARGINS.left + 2, y: labelY - 13, width: MARGINS.left - 14, height: 27, rx: 4 }),
      svg("rect", { class: "hold", y: y - 9, width: plot.width, height: 18 }),
      svg("g", { "clip-path": "url(#plot)" }, this.stopLines(row)),
      svg("path", { class: "leader", d: pathData([[[-12, labelY], [0, y]], [[plot.width, y], [plot.width + 8, labelY]]]) }),
      text(-16, -1, { class: "name", "text-anchor": "end" }, shortened(signalTitle(row), 24)),
      text(-16, 11, { "text-anchor": "end" }, `${isHeld(row) ? "locked · " : ""}${timing}`),
      text(plot.width + 10, -1, { class: "name analysed" }, service ? figure(service.new) : "–"),
      text(plot.width + 10, 11, {}, service ? `old ${figure(service.old)}` : "no traffic"),
    );
  }

  drawing() {
    const { view, plot, width } = this, { old, new: ways } = view.directions, heights = this.labelHeights();
    const step = [10, 20, 30, 60, 120, 300, 600].find((own) => this.x(own) > 44) ?? 1200, wanted = byId("platoons").value;
    const ticks = Array.from({ length: this.span / step + 1 }, (_, n) => n * step), [top, bottom] = [-MARGINS.top + 4, plot.height + 16];
    const traffic = (this.figures?.traffic ?? []).filter(({ down }) => ["both", String(down)].includes(wanted));
    const bands = ways.map((way, n) => svg("g", { class: `down-${way.down}` },
      svg("path", { class: "link", d: byId("show-links").checked ? way.links.map((band) => this.band(band)).join("") : "" }),
      svg("path", { class: "band", d: this.band(way.band) }),
      svg("path", { class: "old-band", d: byId("show-old").checked && view.rows.some((row) => row.changed) ? this.band(old[n].band) : "" }),
    ));
    const height = plot.height + MARGINS.top + MARGINS.bottom, box = `${-MARGINS.left} ${-MARGINS.top} ${width} ${height}`;
    return svg("svg", { viewBox: box, width, height, style: `width: ${width}px`, role: "group", "aria-label": "Time–space diagram", "data-track": plot.width },
      svg("clipPath", { id: "plot" }, svg("rect", { y: top, width: plot.width, height: bottom - top })),
      svg("path", { class: "grid", d: pathData(ticks.map((time) => [[this.x(time), top], [this.x(time), bottom]])) }),
      svg("g", { "text-anchor": "middle" }, ticks.map((time) => svg("text", { x: this.x(time), y: bottom + 14 }, String(time)))),
      svg("text", { x: -16, y: bottom + 14, "text-anchor": "end" }, `${view.rows[0].distance} · master clock (s)`),
      svg("text", { x: plot.width + 22, y: bottom + 14 }, "Delay (s), LOS"),
      svg("g", { "clip-path": "url(#plot)" }, svg("g", { class: "analysed" }, traffic.map((own) => this.traffic(own))), bands),
      svg("g", {}, view.rows.map((row, n) => this.row(row, heights[n], n === 0))),
    );
  }
}
