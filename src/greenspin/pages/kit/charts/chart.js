// Lines against the time of day, drawn by uPlot. They differ in their dashes as well as in colour.

const DASHES = [[7, 4], [], [2, 3], [10, 3, 2, 3]];
const CLOCK_STEPS = [60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];

/** `times` are seconds, and `lines` are { label, values }, coloured as series-0 onwards. Returns the uPlot, which keeps to its holder's width. */
function timeChart(holder, times, lines, { unit, timeLabel = "Time", height = 280 }) {
  const size = () => ({ width: holder.clientWidth, height });
  const axis = { font: `12px ${styleValue("--font")}`, stroke: styleValue("--muted"), grid: { stroke: styleValue("--line"), width: 1 }, ticks: { show: false } };
  const series = ({ label }, n) => ({
    label,
    stroke: styleValue("--series", `series-${n}`),
    width: 2.5,
    dash: DASHES[n % DASHES.length].map((length) => length * devicePixelRatio),
    spanGaps: true,
    points: { show: false },
    value: (_, value) => (value === null ? "" : `${formatNumber(value)} ${unit}`),
  });
  const options = {
    ...size(),
    scales: { x: { time: false }, y: { range: (_, low, high) => [0, 1.08 * high || 1] } },
    axes: [
      { ...axis, size: 30, incrs: CLOCK_STEPS, values: (_, ticks) => ticks.map((time) => formatClock(time).slice(0, -3)) },
      { ...axis, size: 58, values: (_, ticks) => ticks.map((value) => `${value} ${unit}`) },
    ],
    series: [{ label: timeLabel, value: (_, time) => (time === null ? "" : formatClock(time)) }, ...lines.map(series)],
  };
  const chart = new uPlot(options, [times, ...lines.map(({ values }) => values)], holder);
  addEventListener("resize", () => chart.width === holder.clientWidth || chart.setSize(size()));
  return chart;
}
