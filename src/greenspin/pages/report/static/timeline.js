// Lights against time, for the stage timeline and the time–space diagram. Aspects differ in height as well as colour.

const WINDOW = 300; // seconds
const BAR_HEIGHT = { green: 11, yield: 11, yellow: 7, red: 3 };

/** The stretch of the replay round `time`, laid out from pixel `left` to pixel `right`. */
function timeAxis(study, time, left, right) {
  const length = Math.min(WINDOW, study.span), start = clamp(time - length / 2, 0, study.span - length);
  return { time, start, end: start + length, left, right, x: (when) => left + ((when - start) / length) * (right - left) };
}

function timeGrid(study, axis, bottom) {
  const step = axis.right - axis.left < 300 ? 120 : 60, marks = [];
  const rule = (when, stroke) => svg("path", { d: pathData([[[axis.x(when), 0], [axis.x(when), bottom]]]), stroke });
  for (let clock = Math.ceil((study.begin + axis.start) / step) * step; clock <= study.begin + axis.end; clock += step) {
    const label = svg("text", { x: axis.x(clock - study.begin), y: bottom + 14, "text-anchor": "middle" }, formatClock(clock).slice(0, -3));
    marks.push(rule(clock - study.begin, "var(--line)"), label);
  }
  return svg("g", {}, marks, rule(axis.time, "var(--muted)"));
}

function lightBars(replay, signal, links, axis, y, thickness = 1) {
  const bars = replay.aspects(signal, links, axis.start, axis.end).map(({ aspect, start, end }) => {
    const height = BAR_HEIGHT[aspect] * thickness, width = axis.x(end) - axis.x(start);
    return svg("rect", { x: axis.x(start), y: y - height / 2, width, height, fill: `var(--${aspect})` });
  });
  return svg("g", { class: "lights" }, bars);
}

const timelineRows = (signal) => [...signal.usedMovements, ...signal.crossings.map((crossing, n) => ({ ...crossing, label: `Crossing ${n + 1}` }))];

function stageTimeline(study, controller, signal, time, width) {
  const rows = timelineRows(signal);
  const axis = timeAxis(study, time, Math.min(190, 0.52 * width), width - 14), bottom = 17 * rows.length + 2;
  const drawn = rows.flatMap(({ label, links }, n) => [
    svg("text", { x: 0, y: 17 * n + 13 }, width < 400 ? label.replace("bound", "") : label),
    lightBars(controller.replay, signal, links, axis, 17 * n + 9),
  ]);
  const attributes = { viewBox: `0 0 ${width} ${bottom + 18}`, role: "img", "aria-label": `Stage timeline under ${controller.label}` };
  return svg("svg", attributes, timeGrid(study, axis, bottom), drawn);
}
