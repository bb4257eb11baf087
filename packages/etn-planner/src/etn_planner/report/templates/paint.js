// Painting one frame of the map on a canvas. Only what is in view is drawn, and small things give way when crowded.

const MOST_BUSES_IN_FULL = 150;
const MOST_SIGNS = 40;

function unpackScene(scene) {
  const { roads, backdrop } = scene;
  const xy = (roads.xy = Int32Array.from(roads.steps));
  for (let i = 2; i < xy.length; i++) xy[i] += xy[i - 2];
  roads.first = new Int32Array(roads.counts.length + 1);
  roads.boxes = new Int32Array(4 * roads.counts.length);
  roads.counts.forEach((count, road) => {
    const first = roads.first[road];
    const box = [xy[first], xy[first + 1], xy[first], xy[first + 1]];
    roads.first[road + 1] = first + 2 * count;
    for (let i = first; i < first + 2 * count; i++) {
      box[i % 2] = Math.min(box[i % 2], xy[i]);
      box[2 + (i % 2)] = Math.max(box[2 + (i % 2)], xy[i]);
    }
    roads.boxes.set(box, 4 * road);
  });
  scene.redraws = [];
  const loaded = (src) => src && Object.assign(new Image(), { src });
  if (backdrop) {
    Object.assign(backdrop, { terrain: loaded(backdrop.terrain), deepest: loaded(backdrop.deepest), water: backdrop.water.map(loaded) });
    const pictures = [backdrop.terrain, backdrop.deepest, ...backdrop.water].filter(Boolean);
    Promise.allSettled(pictures.map((picture) => picture.decode())).then(() => scene.redraws.forEach((draw) => draw()));
  }
  scene.shapes = Object.fromEntries(Object.entries(scene.shapes).map(([name, path]) => [name, new Path2D(path)]));
  return scene;
}

/** Returns what can be pointed at. */
function paintMap(canvas, scene, frame, shown, view) {
  const sharpness = printing ? 3 : Math.min(devicePixelRatio, 2);
  Object.assign(canvas, { width: view.width * sharpness, height: view.height * sharpness });
  Object.assign(canvas.style, { width: `${view.width}px`, height: `${view.height}px` });
  const pen = new Pen(canvas.getContext("2d"), scene, shown, view, sharpness);
  pen.pictures(frame);
  const streets = pen.roadsInView();
  const crowded = streets.length > 6000;
  pen.roads("road", streets, crowded ? 0.4 : streets.length > 1500 ? 0.7 : 1);
  const wet = paintWater(pen, scene.roads, frame, streets.length > 1500);
  const buses = paintFeeder(pen, scene.feeder, frame);
  const layers = [scene.base, frame];
  for (const [symbol, points] of layers.flatMap((layer) => layer.lines)) pen.route(symbol, points);
  const markers = [...wet.signs, ...buses, ...layers.flatMap((layer) => layer.markers)].filter((x) => pen.shows(x));
  const rank = Object.fromEntries(Object.keys(scene.styles).map((name, n) => [name, n]));
  for (const marker of markers.toSorted((one, other) => rank[one.symbol] - rank[other.symbol])) pen.marker(marker);
  canvas.textContent = paintLabels(pen, scene, frame, shown, markers, streets).join("\n");
  return { at: (x, y) => markerAt(pen, markers, x, y) ?? roadAt(pen, scene.roads, streets, wet.words, x, y) };
}

class Pen {
  constructor(context, scene, shown, view, sharpness) {
    Object.assign(this, { context, scene, shown, view, size: view.width < 500 ? 0.8 : printing ? 0.85 : 1 });
    context.scale(sharpness, sharpness);
    context.lineJoin = "round";
  }

  x(x) { return this.view.x + x * this.view.zoom; }
  y(y) { return this.view.y + y * this.view.zoom; }
  inView(x, y) { return x >= 0 && x <= this.view.width && y >= 0 && y <= this.view.height; }
  isOn(symbol) { return this.shown[this.scene.styles[symbol].group] !== false; }
  shows({ symbol, x, y }) { return this.isOn(symbol) && this.inView(this.x(x), this.y(y)); }
  meets(left, top, right, bottom) {
    return this.x(right) >= 0 && this.x(left) <= this.view.width && this.y(bottom) >= 0 && this.y(top) <= this.view.height;
  }

  pictures({ period }) {
    const { context, scene: { backdrop } } = this;
    if (!backdrop) return;
    const [left, top, right, bottom] = backdrop.bounds;
    for (const picture of [backdrop.terrain, this.shown.Water && (period ? backdrop.water[period - 1] : backdrop.deepest)]) {
      context.imageSmoothingEnabled = picture === backdrop.terrain || (right - left) * this.view.zoom < picture?.width;
      if (picture?.complete) context.drawImage(picture, this.x(left), this.y(top), this.x(right) - this.x(left), this.y(bottom) - this.y(top));
    }
  }

  roadsInView() {
    const { boxes } = this.scene.roads;
    const found = [];
    for (let i = 0; i < boxes.length; i += 4) if (this.meets(boxes[i], boxes[i + 1], boxes[i + 2], boxes[i + 3])) found.push(i / 4);
    return found;
  }

  /** Stroke whatever `trace` adds for each item. Short paths are far quicker to draw than one long one. */
  stroke(symbol, items, trace, thinned = 1) {
    const { context } = this;
    const { colour, width, dash } = this.scene.styles[symbol];
    if (!this.isOn(symbol)) return;
    Object.assign(context, { strokeStyle: colour, lineWidth: width * this.size * thinned });
    context.setLineDash(items.length > 1500 ? [] : (dash ?? []));
    for (let first = 0; first < items.length; first += 64) {
      context.beginPath();
      for (let i = first; i < Math.min(first + 64, items.length); i++) trace(items[i]);
      context.stroke();
    }
    context.setLineDash([]);
  }

  trace(xy, first, end) {
    let [x, y] = [this.x(xy[first]), this.y(xy[first + 1])];
    this.context.moveTo(x, y);
    for (let i = first + 2; i < end; i += 2) {
      const nextX = this.x(xy[i]), nextY = this.y(xy[i + 1]);
      if (i + 2 === end || Math.abs(nextX - x) + Math.abs(nextY - y) > 3) this.context.lineTo((x = nextX), (y = nextY));
    }
  }

  roads(symbol, roads, thinned) {
    const { xy, first } = this.scene.roads;
    this.stroke(symbol, roads, (road) => this.trace(xy, first[road], first[road + 1]), thinned);
  }

  /** On a white casing, so that it stands out from the feeder. */
  route(symbol, points) {
    for (const each of symbol === "route" ? ["casing", symbol] : [symbol]) this.stroke(each, [points], () => this.trace(points, 0, points.length));
  }

  marker({ symbol, x, y, shrunk = 1 }) {
    const { context } = this;
    const { shape, size, fill, edge, bar } = this.scene.styles[symbol];
    const scale = (size * this.size * shrunk) / 11;
    if (!scale) return;
    if (scale < 0.4) {
      context.fillStyle = fill === "white" ? edge : fill;
      return context.fillRect(this.x(x) - 1.25, this.y(y) - 1.25, 2.5, 2.5);
    }
    context.save();
    context.transform(scale, 0, 0, scale, this.x(x), this.y(y));
    Object.assign(context, { fillStyle: fill, strokeStyle: edge, lineWidth: ((edge === "white" ? 0.8 : 1.7) * shrunk) / scale });
    context.fill(this.scene.shapes[shape]);
    context.stroke(this.scene.shapes[shape]);
    context.fillStyle = "white";
    if (bar) context.fillRect(-3.2, -1.1, 6.4, 2.2);
    context.restore();
  }
}

function paintWater(pen, roads, { period }, thin) {
  const words = new Map();
  const bySymbol = { prone: [], flooded: [], closed: [] };
  const add = (symbol, road, id, what) => {
    words.set(road, `Road ${id}: ${what}`);
    if (pen.meets(...roads.boxes.subarray(4 * road, 4 * road + 4))) bySymbol[symbol].push(road);
  };
  for (const [road, id, depth] of period ? [] : roads.prone) add("prone", road, id, `up to ${depth.toFixed(2)} m of water`);
  for (const [road, id, depths, closed] of period ? roads.flooded : []) {
    const [depth, isClosed] = [depths[period - roads.firstPeriod], closed[period - roads.firstPeriod] === "1"];
    if (depth) add(isClosed ? "closed" : "flooded", road, id, `${depth.toFixed(2)} m of water, after any drainage${isClosed ? ". Closed" : ""}`);
  }
  for (const [symbol, own] of Object.entries(bySymbol)) pen.roads(symbol, own, own.length > 400 ? 0.25 : thin || own.length > MOST_SIGNS ? 0.5 : 1);
  const signs = (bySymbol.closed.length <= MOST_SIGNS ? bySymbol.closed : []).map((road) => {
    const [one, other] = [Math.floor, Math.ceil].map((round) => roads.first[road] + 2 * round((roads.counts[road] - 1) / 2));
    const hover = [roads.names[roads.named[road]], words.get(road)].filter(Boolean).join("\n");
    return { symbol: "barrier", x: (roads.xy[one] + roads.xy[other]) / 2, y: (roads.xy[one + 1] + roads.xy[other + 1]) / 2, hover };
  });
  return { words, signs };
}

/** Draws the lines, and returns the buses as markers. */
function paintFeeder(pen, feeder, frame) {
  const { points, ends } = feeder;
  const buses = [];
  feeder.ids.forEach((name, bus) => {
    const [x, y] = [points[2 * bus], points[2 * bus + 1]];
    if (pen.inView(pen.x(x), pen.y(y))) buses.push({ symbol: feeder.busSymbols[frame.busSymbols[bus]], x, y, name, bus, hover: () => busWords(feeder, frame, bus) });
  });
  const crowding = (buses.length / MOST_BUSES_IN_FULL) * (1000 / Math.max(pen.view.width, 500)) ** 2;
  for (const marker of crowding > 1 ? buses : []) {
    const plain = marker.symbol === "served" || !feeder.loadKw[marker.bus];
    if (marker.symbol !== "substation") marker.shrunk = plain && crowding > 4 ? 0 : Math.max(0.25, crowding ** -0.5) * (plain ? 0.7 : 1);
  }
  const lines = feeder.lineSymbols.map(() => []);
  for (let line = 0; line < frame.lineSymbols.length; line++) lines[frame.lineSymbols[line]].push(line);
  const trace = (line) => {
    pen.context.moveTo(pen.x(points[2 * ends[2 * line]]), pen.y(points[2 * ends[2 * line] + 1]));
    pen.context.lineTo(pen.x(points[2 * ends[2 * line + 1]]), pen.y(points[2 * ends[2 * line + 1] + 1]));
  };
  feeder.lineSymbols.forEach((symbol, n) => pen.stroke(symbol, lines[n], trace, crowding > 1 ? 0.55 : 1));
  return buses;
}

function busWords(feeder, frame, bus) {
  const load = feeder.loadKw[bus] * frame.factors[feeder.profiles[bus]];
  const served = frame.served[bus] ?? +(feeder.busSymbols[frame.busSymbols[bus]] !== "dark");
  const kw = (value) => `${+value.toPrecision(3)} kW`;
  const island = frame.islands.find(([, buses]) => buses.includes(bus));
  const source = frame.unfed[bus] === "1" ? "No supply" : (island?.[0] ?? "Fed by the substation");
  return `Bus ${feeder.ids[bus]}\n${load ? `${kw(served * load)} of ${kw(load)} served, weight ${feeder.weights[bus]}` : "No load"}\n${source}`;
}

function markerAt(pen, markers, x, y) {
  const away = (marker) => Math.hypot(pen.x(marker.x) - x, pen.y(marker.y) - y);
  const near = markers.filter((marker) => away(marker) < 12).sort((one, other) => away(one) - away(other));
  const together = near.filter((marker, n) => !n || (marker.bus === undefined && away(marker) < away(near[0]) + 5)).slice(0, 4);
  return near.length ? together.map(({ hover }) => (hover.call ? hover() : hover)).join("\n\n") : null;
}

function roadAt(pen, roads, inView, water, x, y) {
  const [atX, atY] = [(x - pen.view.x) / pen.view.zoom, (y - pen.view.y) / pen.view.zoom];
  const { xy, first } = roads;
  let [found, least] = [null, 7 / pen.view.zoom];
  for (const road of inView) {
    for (let i = first[road]; i + 2 < first[road + 1]; i += 2) {
      const dx = xy[i + 2] - xy[i], dy = xy[i + 3] - xy[i + 1];
      const share = Math.max(0, Math.min(((atX - xy[i]) * dx + (atY - xy[i + 1]) * dy) / (dx * dx + dy * dy || 1), 1));
      const away = Math.sqrt((xy[i] + share * dx - atX) ** 2 + (xy[i + 1] + share * dy - atY) ** 2);
      if (away < least) [found, least] = [road, away];
    }
  }
  return found === null ? "" : [roads.names[roads.named[found]], water.get(found)].filter(Boolean).join("\n");
}
