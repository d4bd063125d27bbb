// Delay over time, drawn by uPlot. Lines differ in their dashes as well as in colour.

const DASHES = [[7, 4], [], [2, 3], [10, 3, 2, 3]];
const CLOCK_STEPS = [60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];

function startChart(study, choices, palette) {
  const holder = byId("over-time"), size = () => ({ width: holder.clientWidth, height: 280 });
  const axis = { font: `12px ${palette.font}`, stroke: palette.muted, grid: { stroke: palette.line, width: 1 }, ticks: { show: false } };
  const line = (own, n) => ({
    label: own.label,
    stroke: styleValue("--series", own.series),
    width: 2.5,
    dash: DASHES[n % DASHES.length].map((length) => length * devicePixelRatio),
    spanGaps: true,
    points: { show: false },
    value: (_, delay) => (delay === null ? "" : `${formatNumber(delay)} s`),
  });
  const options = {
    ...size(),
    scales: { x: { time: false }, y: { range: (_, low, high) => [0, 1.08 * high || 1] } },
    axes: [
      { ...axis, size: 30, incrs: CLOCK_STEPS, values: (_, times) => times.map((time) => formatClock(time).slice(0, -3)) },
      { ...axis, size: 58, values: (_, delays) => delays.map((delay) => `${delay} s`) },
    ],
    series: [{ label: "Due from", value: (_, time) => (time === null ? "" : formatClock(time)) }, ...study.controllers.map(line)],
  };
  const chart = new uPlot(options, [study.figures.times, ...study.controllers.map((own) => own.delay_by_time)], holder);
  choices.on(["width"], () => chart.setSize(size()));
}
