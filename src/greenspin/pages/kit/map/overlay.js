// What lies over the roads. It is drawn on a canvas, with the browser's own fonts.

class Overlay {
  /** Of the streets' names, those with the greatest `weight` are placed first. */
  constructor(network, weight = (road) => road.drawnLength * road.lanes) {
    this.palette = readPalette();
    this.named = network.roads.filter((road) => road.name && road.cars).sort((a, b) => weight(b) - weight(a));
  }

  begin(canvas, frame) {
    Object.assign(this, { context: freshContext(canvas), frame, taken: [] });
    this.context.lineCap = this.context.lineJoin = "round";
  }

  /** Takes a box of pixels, if nothing has taken it since `begin`. */
  claim(box) {
    return !this.taken.some((other) => overlap(box, other)) && this.taken.push(box) > 0;
  }

  trace(lines) {
    this.context.beginPath();
    for (const line of lines) line.forEach((pixel, n) => this.context[n ? "lineTo" : "moveTo"](...pixel));
  }

  stroke(lines, strokeStyle, lineWidth) {
    this.trace(lines);
    Object.assign(this.context, { strokeStyle, lineWidth }).stroke();
  }

  disc(pixel, radius, fillStyle, strokeStyle) {
    this.context.beginPath();
    this.context.arc(...pixel, radius, 0, 2 * Math.PI);
    Object.assign(this.context, { fillStyle, strokeStyle, lineWidth: radius > 5 ? 1.5 : 0.7 }).fill();
    this.context.stroke();
  }

  text(text, pixel, fillStyle, weight) {
    const font = `${weight} 11px ${this.palette.font}`;
    Object.assign(this.context, { font, fillStyle, textAlign: "center", textBaseline: "middle" }).fillText(text, ...pixel);
  }

  highlight(roads) {
    this.stroke(roads.map((road) => road.line.map(this.frame.toPixel)), "#1a73e855", 14);
  }

  streetNames() {
    const { context, frame } = this, written = new Set();
    context.font = `400 11px ${this.palette.font}`;
    for (const road of this.named) {
      if (written.size >= 24) break;
      if (road.drawnLength * frame.scale < 36 || written.has(road.name) || !overlap(frame.box, road.box)) continue;
      const { point, angle } = beforeEnd(road.line, road.drawnLength / 2);
      const upright = Math.cos(angle) < 0 ? Math.PI - angle : -angle, text = shortened(road.name, 32);
      const pixel = moved(frame.toPixel(point), upright - Math.PI / 2, 11 + road.lanes * frame.scale);
      const half = context.measureText(text).width / 2;
      const box = boxAround(pixel, half * Math.abs(Math.cos(angle)) + 4, half * Math.abs(Math.sin(angle)) + 4);
      if (box[0] < 0 || box[1] < 0 || box[2] > frame.width || box[3] > frame.height || !this.claim(box)) continue;
      written.add(road.name);
      context.save();
      context.translate(...pixel);
      context.rotate(upright);
      Object.assign(context, { strokeStyle: "#edf0ec", lineWidth: 3, textAlign: "center", textBaseline: "middle" });
      context.strokeText(text, 0, 0);
      this.text(text, [0, 0], this.palette.muted, 400);
      context.restore();
    }
  }

  scaleBar() {
    const { scale, height } = this.frame, power = 10 ** Math.floor(Math.log10(110 / scale));
    const metres = power * [5, 2, 1].find((step) => step * power * scale <= 110.001), [right, y] = [14 + metres * scale, height - 12];
    this.stroke([[[14, y - 4], [14, y], [right, y], [right, y - 4]]], this.palette.muted, 1);
    this.text(metres < 1000 ? `${metres} m` : `${metres / 1000} km`, [(14 + right) / 2, y - 9], this.palette.muted, 400);
  }
}
