// A junction from above. Each arrow is a lane's movement, coloured by level of service and as wide as its traffic.

function junctionDiagram(study, controller, signal, width) {
  const height = Math.min(width, 420), points = signal.movements.flatMap((movement) => movement.lines.flat());
  const frame = frameOf(viewOf([signal.position, ...points], width, height - 40, 40), width, height);
  const path = (lines, attributes) => svg("path", { d: pathData(lines.map((line) => line.map(frame.toPixel))), ...attributes });
  const paved = (lines, lanes) => path(lines, { stroke: "#e4e8e7", "stroke-width": lanes * LANE_WIDTH * frame.scale + 1 });
  const roads = study.roads.filter((road) => road.cars && overlap(road.box, frame.box));
  const pavement = [
    ...roads.flatMap((road) => [paved([road.line], road.lanes), paved(road.movements.length ? [] : connectors(road), road.lanes)]),
    ...roads.flatMap((road) => road.movements).map((movement) => paved(movement.lines, 1.1)),
  ];
  const zebra = { stroke: "#fff", "stroke-width": 3 * frame.scale, "stroke-dasharray": 0.6 * frame.scale };
  const crossings = signal.crossings.map(({ line }) => path([line], zebra));

  const { vehicles, delay, level } = controller.movements;
  const busiest = Math.max(1, ...signal.movements.map(({ index }) => study.controllers[0].movements.vehicles[index]));
  const arrow = ({ index, lines, label }) => {
    const thick = 1.5 + Math.min(1, vehicles[index] / busiest / lines.length) * Math.min(7, 1.6 * frame.scale);
    const heads = lines.map((line) => arrowhead(frame.toPixel(line.at(-1)), heading(...line.slice(-2)), 4 + thick));
    const colour = level[index] ? "var(--level)" : "#c5ccd1", edge = level[index] ? "#17242b88" : "none";
    return svg("g", { class: `arrow level-${level[index]}`, "data-movement": index },
      svg("title", {}, level[index] ? `${label}: ${formatNumber(delay[index])} s, level ${level[index]}` : `${label}: no traffic`),
      path(lines, { stroke: edge, "stroke-width": thick + 1.2 }),
      svg("path", { d: heads.map((head) => pathData([head]) + "Z").join(""), fill: colour, stroke: edge, "stroke-width": 0.7 }),
      path(lines, { stroke: colour, "stroke-width": thick }));
  };
  const arrows = [...signal.usedMovements].sort((a, b) => vehicles[a.index] - vehicles[b.index]).map(arrow);

  const attributes = { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `Junction diagram under ${controller.label}` };
  const drawing = svg("g", { fill: "none", "stroke-linejoin": "round" }, pavement, crossings, arrows);
  return svg("svg", attributes, drawing, junctionLabels(signal, frame), svg("text", { x: 4, y: 14 }, "↑ N"));
}

function junctionLabels(signal, frame) {
  const taken = [];
  const label = (text, [x, y]) => {
    const half = 3.2 * text.length, pixel = [clamp(x, half, frame.width - half), clamp(y, 12, frame.height - 6)];
    const box = boxAround(pixel, half, 7);
    if (taken.some((other) => overlap(other, box))) return null;
    taken.push(box);
    return svg("text", { class: "street", x: pixel[0], y: pixel[1], "text-anchor": "middle" }, text);
  };
  const approaches = [...groupBy(signal.usedMovements.filter(({ isInner }) => !isInner), ({ from }) => from)].map(([road, [{ lines: [line] }]]) => {
    const text = shortened(roadTitle(road), 26), angle = heading(...line), [x, y] = frame.toPixel(line[0]);
    return label(text, [x - Math.cos(angle) * (8 + 3.2 * text.length), y + Math.sin(angle) * 14 + 4]);
  });
  return [...approaches, ...signal.crossings.map(({ line }, n) => label(String(n + 1), frame.toPixel(line[0])))];
}
