// Names on the map. The orders' come first, and no name covers another.

const MOST_STREETS_TRIED = 300;

/** Returns the names that were written. */
function paintLabels(pen, scene, frame, shown, markers, streets) {
  const page = new Lettering(pen);
  const labelled = markers.filter((marker) => marker.label);
  for (const { x, y } of markers.filter((marker) => marker.label || marker.symbol === "point")) page.taken.push([pen.x(x) - 8, pen.y(y) - 8, pen.x(x) + 8, pen.y(y) + 8]);
  // Where many switches move, each keeps only the number of its step.
  const crowded = labelled.filter(({ symbol }) => symbol === "change").length > pen.view.width / 80;
  for (const marker of labelled) page.badge(crowded && marker.symbol === "change" ? { ...marker, label: `${parseInt(marker.label)}` } : marker);
  if (shown.BusNames) for (const { name, x, y } of markers) if (name) page.beside(name, x, y, 1, COLOURS.ink);
  if (shown.NodeNames) scene.nodes.ids.forEach((id, n) => page.beside(id, ...scene.nodes.points.slice(2 * n, 2 * n + 2), -1, "#6f5a33"));
  if (shown.StreetNames) for (const street of streetsToName(pen, scene.roads, streets, new Set(scene.roads.driven[frame.period ? 1 : 0]))) page.along(street);
  return page.written;
}

/** The stretches that are driven first, and then the longest in view. Each has its longest stretches as places for its name. */
function streetsToName(pen, { xy, first, named, names }, inView, driven) {
  const streets = new Map();
  for (const road of inView) {
    if (!named[road]) continue;
    const key = driven.has(road) ? -named[road] : named[road];
    if (!streets.has(key)) streets.set(key, { name: names[named[road]], driven: key < 0, length: 0, roads: [] });
    const [street, start, end] = [streets.get(key), first[road], first[road + 1] - 2];
    street.length += Math.hypot(xy[end] - xy[start], xy[end + 1] - xy[start + 1]) * pen.view.zoom;
    street.roads.push(road);
  }
  const stretch = (road) => {
    const start = first[road] + 2 * Math.floor((first[road + 1] - first[road]) / 6);
    const end = first[road + 1] - 2 - (start - first[road]);
    const [dx, dy] = [xy[end] - xy[start], xy[end + 1] - xy[start + 1]];
    return { x: pen.x(xy[start] + dx / 2), y: pen.y(xy[start + 1] + dy / 2), angle: Math.atan(dy / (dx || 1e-9)), length: Math.hypot(dx, dy) };
  };
  const ranked = [...streets.values()].sort((one, other) => other.driven - one.driven || other.length - one.length);
  return ranked.slice(0, MOST_STREETS_TRIED).map((street) => {
    const places = street.roads.map(stretch).filter(({ x, y }) => pen.inView(x, y));
    return { ...street, places: places.sort((one, other) => other.length - one.length).filter((_, n) => n % Math.ceil(places.length / 12) === 0) };
  });
}

class Lettering {
  taken = [];
  written = [];

  constructor(pen) {
    this.pen = pen;
    const { width, height } = pen.view;
    // The scale bar and the buttons.
    this.taken.push([0, height - 28, width / 6 + 12, height], [printing ? width : width - 190, height - 38, width, height]);
    Object.assign(pen.context, { textAlign: "center", textBaseline: "middle" });
  }

  measure(text, size, weight) {
    this.pen.context.font = `${weight} ${size * Math.max(this.pen.size, 0.88)}px ${FONT.family}`;
    return this.pen.context.measureText(text).width;
  }

  isFree([left, top, right, bottom]) {
    const apart = (box) => left > box[2] || right < box[0] || top > box[3] || bottom < box[1];
    return this.pen.inView(left, top) && this.pen.inView(right, bottom) && this.taken.every(apart);
  }

  write(text, x, y, colour, angle = 0) {
    const { context } = this.pen;
    context.save();
    context.translate(x, y);
    context.rotate(angle);
    Object.assign(context, { strokeStyle: "white", lineWidth: 3, fillStyle: colour });
    context.strokeText(text, 0, 0);
    context.fillText(text, 0, 0);
    context.restore();
    this.written.push(text);
  }

  /** In a box on the nearest free side, with a line to its marker. */
  badge({ label, symbol, x, y }) {
    const { context, view, scene } = this.pen;
    const text = label.length > view.width / 8 ? `${label.slice(0, view.width / 16)}…${label.slice(-view.width / 16)}` : label;
    const [half, atX, atY] = [this.measure(text, 11.5, 700) / 2 + 4, this.pen.x(x), this.pen.y(y)];
    const sides = [[0, -22], [0, 22], [half + 14, 0], [-half - 14, 0], ...[42, 62, 82].flatMap((far) => [[0, -far], [0, far]])];
    const centres = sides.map(([dx, dy]) => [Math.max(half + 2, Math.min(atX + dx, view.width - half - 2)), atY + dy]);
    const boxAt = ([x, y]) => [x - half, y - 9, x + half, y + 9];
    const centre = centres.find((each) => this.isFree(boxAt(each)));
    if (!centre) return;
    const colour = scene.styles[symbol].group === "Vehicles" ? COLOURS.vehicle : symbol === "fault" ? scene.styles.fault.fill : COLOURS.ink;
    Object.assign(context, { strokeStyle: colour, lineWidth: 1.1, fillStyle: symbol === "change" ? "#fdfbd8" : "white" });
    const towards = 7 / Math.hypot(centre[0] - atX, centre[1] - atY);
    context.stroke(new Path2D(`M${atX + (centre[0] - atX) * towards} ${atY + (centre[1] - atY) * towards}L${centre.join(" ")}`));
    context.fillRect(centre[0] - half, centre[1] - 9, 2 * half, 18);
    context.strokeRect(centre[0] - half, centre[1] - 9, 2 * half, 18);
    this.taken.push(boxAt(centre));
    this.write(text, centre[0], centre[1] + 0.5, COLOURS.ink);
  }

  beside(text, x, y, side, colour) {
    const half = this.measure(text, 12, side < 0 ? "italic" : 400) / 2;
    for (const [dx, dy] of [[5, 10], [10, 13], [10, -13]]) {
      const [atX, atY] = [this.pen.x(x) + side * (half + dx), this.pen.y(y) + side * dy];
      const box = [atX - half, atY - 5, atX + half, atY + 5];
      if (!this.isFree(box)) continue;
      this.taken.push(box);
      return this.write(text, atX, atY, colour);
    }
  }

  /** A slanting name takes up a row of small boxes. One that is not driven keeps more room around it. */
  along({ name, driven, length, places }) {
    const width = this.measure(name, 11, driven ? 600 : 400);
    const [room, count] = [driven ? 7 : 20, Math.ceil(width / 12)];
    for (const { x, y, angle } of length > width * (driven ? 0.3 : 1) && !this.written.includes(name) ? places : []) {
      const [atX, atY] = [x + 8 * Math.sin(angle), y - 8 * Math.cos(angle)];
      const row = (half) =>
        Array.from({ length: count + 1 }, (_, n) => {
          const [x, y] = [Math.cos(angle), Math.sin(angle)].map((way, axis) => (axis ? atY : atX) + way * width * (n / count - 0.5));
          return [x - half, y - half, x + half, y + half];
        });
      if (!row(room).every((box) => this.isFree(box))) continue;
      this.taken.push(...row(6));
      return this.write(name, atX, atY, driven ? COLOURS.vehicle : "#5d5343", angle);
    }
  }
}
