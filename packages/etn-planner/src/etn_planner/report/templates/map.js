const HALO = "0 0 2px white, 0 0 2px white, 0 0 3px white";
const TOUCH = matchMedia("(pointer: coarse)").matches;

function mapTrace(name, style, drawn, shown, scale) {
  const trace = { ...drawn, name, type: "scatter", visible: shown[style.group] !== false };
  if (!style.shape) {
    const dash = style.dash ? style.dash.map((length) => `${length}px`).join(",") : "solid";
    return { ...trace, mode: "lines", hoverinfo: "skip", line: { color: style.colour, width: style.width * scale, dash } };
  }
  const isNode = name === "node";
  const named = isNode ? shown.NodeNames : shown.BusNames;
  const marked = {
    ...trace,
    mode: named ? "markers+text" : "markers",
    hoverinfo: "text",
    textposition: isNode ? "top left" : "bottom right",
    textfont: { size: 12 * scale, shadow: HALO, ...(isNode && { style: "italic", color: "#6f5a33" }) },
    marker: {
      symbol: style.shape,
      size: style.size * scale,
      color: style.fill,
      line: { color: style.edge, width: (style.edge === "white" ? 0.8 : 1.7) * scale },
    },
  };
  const bar = { symbol: "line-ew", size: 0.45 * style.size * scale, line: { color: "white", width: 3 * scale } };
  return style.bar ? [marked, { ...trace, name: "bar", mode: "markers", hoverinfo: "skip", marker: bar }] : marked;
}

function mapPictures({ backdrop }, frame, shown) {
  if (!backdrop) return [];
  const [west, south, east, north] = backdrop.bounds;
  const place = { xref: "x", yref: "y", x: west, y: north, sizex: east - west, sizey: north - south };
  const water = frame.period ? backdrop.water[frame.period - 1] : backdrop.deepest;
  // Of two pictures with exactly the same place, plotly draws only one.
  return [backdrop.terrain, shown.Water && water]
    .filter(Boolean)
    .map((source, n) => ({ ...place, sizex: place.sizex * (1 + n * 1e-9), source, sizing: "stretch", layer: "below" }));
}

/** Put each badge on the first side of its vehicles where it covers no earlier badge. */
function mapBadges(badges, { x, y, width, height }, scale) {
  const taken = [];
  return badges.map((badge) => {
    const left = ((badge.x - x[0]) / (x[1] - x[0])) * width;
    const top = ((y[1] - badge.y) / (y[1] - y[0])) * height;
    const half = (4 * badge.text.length + 5) * scale;
    const sides = [[0, -22], [0, 22], [half + 14, 0], [-half - 14, 0], [0, -42], [0, 42]].map(([ax, ay]) => [ax, ay * scale]);
    const fits = ([ax, ay]) =>
      left + ax > half && left + ax < width - half && top + ay > 10 && top + ay < height - 10 &&
      taken.every((other) => Math.abs(other.left - left - ax) > other.half + half || Math.abs(other.top - top - ay) > 19 * scale);
    const [ax, ay] = sides.find(fits) ?? sides[0];
    taken.push({ left: left + ax, top: top + ay, half });
    const font = { size: 11.5 * scale, weight: 700 };
    const colours = { bgcolor: "white", bordercolor: COLOURS.vehicle, arrowcolor: COLOURS.vehicle };
    return { ...badge, ...colours, ax, ay, font, arrowhead: 0, arrowwidth: 1.2, standoff: 8 * scale, borderpad: 1 };
  });
}

/** A round distance near a sixth of the view, which follows the zoom. */
function scaleBar(bar, metresPerPixel, width) {
  const power = 10 ** Math.floor(Math.log10((metresPerPixel * width) / 6));
  const metres = power * [5, 2, 1].find((factor) => factor * power <= (metresPerPixel * width) / 6);
  bar.style.width = `${metres / metresPerPixel}px`;
  bar.textContent = metres >= 1000 ? `${metres / 1000} km` : `${+metres.toPrecision(1)} m`;
}

/** The axes' ranges that show the whole extent, undistorted, in a box of this width. */
function wholeView({ extent: [west, south, east, north], stretch }, width) {
  const natural = (width * (north - south) * stretch) / (east - west);
  const height = Math.round(Math.max(300, Math.min(natural, printing ? 380 : Math.min(660, Math.max(420, innerHeight - 150)))));
  const perPixel = Math.max((east - west) / width, ((north - south) * stretch) / height);
  const around = (middle, length) => [middle - length / 2, middle + length / 2];
  const x = around((west + east) / 2, perPixel * width);
  return { width, height, x, y: around((south + north) / 2, (perPixel * height) / stretch) };
}

function mapView(element, scene, shown, chosenFrame) {
  const canvas = element.querySelector(".canvas");
  const plot = canvas.appendChild(document.createElement("div"));
  const bar = scene.metresPerUnit && canvas.appendChild(Object.assign(document.createElement("div"), { className: "scale" }));
  let view;
  const measure = () => bar && scaleBar(bar, ((view.x[1] - view.x[0]) * scene.metresPerUnit) / view.width, view.width);
  const showAll = (width) => {
    view = wholeView(scene, width);
    draw();
  };
  const home = { name: "whole", title: "Show all", icon: Plotly.Icons.home, click: () => showAll(view.width) };
  const buttons = ["zoomIn2d", "zoomOut2d", "pan2d", home];
  const tools = { displayModeBar: true, displaylogo: false, doubleClick: false, modeBarButtons: [buttons] };

  function draw() {
    if (!view) return;
    const frame = chosenFrame();
    const order = !frame.period || !scene.isPlan;
    element.querySelector(".tag").textContent = order ? "Orders" : "Worst case";
    element.querySelector(".tag").classList.toggle("warning", !order);
    element.querySelector(".moment b").textContent = frame.title;
    element.querySelector(".facts").textContent = frame.facts;
    const scale = view.width < 500 ? 0.75 : printing ? 0.85 : 1;
    const drawn = { ...scene.base, ...frame.symbols };
    const traces = Object.entries(scene.styles).flatMap(([name, style]) =>
      mapTrace(name, style, drawn[name] ?? { x: [], y: [] }, shown, scale),
    );
    const isNew = !plot.layout;
    const layout = {
      template: STYLE,
      width: view.width,
      height: view.height,
      margin: { l: 0, r: 0, t: 0, b: 0 },
      showlegend: false,
      hovermode: "closest",
      dragmode: plot.layout?.dragmode ?? (TOUCH ? false : "pan"),
      modebar: { bgcolor: "rgba(255, 255, 255, 0.85)", color: COLOURS.grey, activecolor: COLOURS.ink },
      xaxis: { visible: false, range: [...view.x] },
      yaxis: { visible: false, range: [...view.y] },
      images: mapPictures(scene, frame, shown),
      annotations: shown.Vehicles === false ? [] : mapBadges(frame.badges, view, scale),
    };
    Plotly.react(plot, traces, layout, tools);
    measure();
    if (isNew) {
      plot.on("plotly_relayout", () => {
        view = { ...view, x: [...plot.layout.xaxis.range], y: [...plot.layout.yaxis.range] };
        measure();
      });
    }
  }

  keepDrawn(canvas, showAll);
  return draw;
}

function playButton(button, slider, draw) {
  let timer;
  const stop = () => {
    timer = clearInterval(timer);
    button.textContent = "Play";
  };
  const advance = () => {
    slider.stepUp();
    draw();
    if (slider.value === slider.max) stop();
  };
  slider.addEventListener("input", stop);
  button.addEventListener("click", () => {
    if (timer) return stop();
    if (slider.value === slider.max) slider.value = 0;
    draw();
    button.textContent = "Pause";
    timer = setInterval(advance, 900);
  });
}

for (const map of document.querySelectorAll(".map")) {
  const scene = JSON.parse(map.querySelector("script").textContent);
  const slider = map.querySelector("input[type=range]");
  const boxes = [...map.querySelectorAll("input[type=checkbox]")];
  const shown = Object.fromEntries(boxes.map((box) => [box.name, box.checked]));
  const draw = mapView(map.querySelector(".view:not(.print-only)"), scene, shown, () => scene.frames[slider.value]);
  const onPaper = map.querySelector(".print-only");
  if (onPaper) mapView(onPaper, scene, shown, () => scene.frames[0]);
  slider.addEventListener("input", draw);
  playButton(map.querySelector("button"), slider, draw);
  for (const box of boxes) {
    box.addEventListener("change", () => {
      shown[box.name] = box.checked;
      draw();
    });
  }
}
