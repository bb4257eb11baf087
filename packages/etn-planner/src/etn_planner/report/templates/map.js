// The map's controls: the slider, the key, panning, zooming and pointing.

/** A round distance near a sixth of the view, which follows the zoom. */
function scaleBar(bar, metresPerPixel, width) {
  const power = 10 ** Math.floor(Math.log10((metresPerPixel * width) / 6));
  const metres = power * [5, 2, 1].find((factor) => factor * power <= (metresPerPixel * width) / 6);
  bar.style.width = `${metres / metresPerPixel}px`;
  bar.textContent = metres >= 1000 ? `${metres / 1000} km` : `${+metres.toPrecision(1)} m`;
}

/** The view that shows a box of the sheet, with room around it for labels. One place alone gets its surroundings. */
function viewOf([left, top, right, bottom], width, height) {
  const room = width < 500 ? 24 : 44;
  const zoom = Math.min((width - 2 * room) / Math.max(right - left, 1500), (height - 2 * room - 16) / Math.max(bottom - top, 1500));
  return { width, height, zoom, x: width / 2 - (zoom * (left + right)) / 2, y: height / 2 - 8 - (zoom * (top + bottom)) / 2 };
}

function mapView(element, scene, shown, chosenFrame, home) {
  const holder = element.querySelector(".canvas");
  const [canvas, bar, tip] = ["canvas", ".scale", ".tip"].map((selector) => holder.querySelector(selector));
  let view, waiting, targets;

  function draw() {
    if (!view) return;
    const frame = chosenFrame();
    const order = !frame.period || !scene.isPlan;
    element.querySelector(".tag").textContent = order ? "Orders" : "Worst case";
    element.querySelector(".tag").classList.toggle("warning", !order);
    element.querySelector(".moment b").textContent = frame.title;
    element.querySelector(".facts").textContent = frame.facts;
    tip.hidden = true;
    targets = paintMap(canvas, scene, frame, shown, view);
    bar.hidden = !scene.metresPerUnit;
    if (scene.metresPerUnit) scaleBar(bar, scene.metresPerUnit / view.zoom, view.width);
  }

  const drawSoon = () => (waiting ??= requestAnimationFrame(() => ((waiting = null), draw())));
  const show = (name, width = view.width) => {
    const [left, top, right, bottom] = scene.views[home];
    const most = printing ? 360 : Math.min(660, Math.max(420, innerHeight - 150));
    view = viewOf(scene.views[name], width, Math.round(Math.max(340, Math.min((width * (bottom - top + 1)) / (right - left + 1), most))));
    draw();
  };
  const zoomAt = (factor, x = view.width / 2, y = view.height / 2) => {
    factor = Math.min(Math.max(view.zoom * factor, 0.002), 20) / view.zoom;
    view = { ...view, zoom: view.zoom * factor, x: x + (view.x - x) * factor, y: y + (view.y - y) * factor };
    drawSoon();
  };
  const pan = (dx, dy) => {
    view = { ...view, x: view.x + dx, y: view.y + dy };
    drawSoon();
  };
  const point = (x, y) => {
    tip.textContent = targets.at(x, y);
    tip.hidden = !tip.textContent;
    tip.style.left = `${Math.max(0, Math.min(x + 12, view.width - tip.offsetWidth))}px`;
    tip.style.top = `${Math.max(0, y + 14 + tip.offsetHeight > view.height ? y - 14 - tip.offsetHeight : y + 14)}px`;
  };

  const actions = { in: () => zoomAt(1.6), out: () => zoomAt(1 / 1.6), orders: () => show("orders"), all: () => show("all") };
  for (const button of holder.querySelectorAll("button")) button.addEventListener("click", actions[button.name]);
  listenTo(canvas, { pan, zoomAt, point, leave: () => (tip.hidden = true) });
  scene.redraws.push(draw);
  keepDrawn(holder, (width) => show(home, width));
  return draw;
}

/** Dragging pans and pinching zooms. The wheel zooms only once the map is clicked, so that it still scrolls the page. */
function listenTo(canvas, { pan, zoomAt, point, leave }) {
  const down = new Map();
  const centre = () => [0, 1].map((axis) => [...down.values()].reduce((sum, at) => sum + at[axis], 0) / down.size);
  const spread = ([one, other] = [...down.values()]) => (other ? Math.hypot(one[0] - other[0], one[1] - other[1]) : 1);
  canvas.addEventListener("pointerdown", ({ pointerId, offsetX, offsetY }) => {
    canvas.setPointerCapture(pointerId);
    down.set(pointerId, [offsetX, offsetY]);
    point(offsetX, offsetY);
  });
  canvas.addEventListener("pointermove", ({ pointerId, offsetX, offsetY }) => {
    if (!down.has(pointerId)) return point(offsetX, offsetY);
    const [[x, y], apart] = [centre(), spread()];
    down.set(pointerId, [offsetX, offsetY]);
    pan(centre()[0] - x, centre()[1] - y);
    zoomAt(spread() / apart || 1, ...centre());
  });
  for (const name of ["pointerup", "pointercancel"]) canvas.addEventListener(name, ({ pointerId }) => down.delete(pointerId));
  canvas.addEventListener("pointerleave", ({ pointerType }) => pointerType === "mouse" && leave());
  canvas.addEventListener("dblclick", ({ offsetX, offsetY }) => zoomAt(2, offsetX, offsetY));
  const wheel = (event) => {
    if (!event.ctrlKey && document.activeElement !== canvas) return;
    event.preventDefault();
    zoomAt(Math.exp(-Math.max(-60, Math.min(event.deltaY, 60)) / 200), event.offsetX, event.offsetY);
  };
  canvas.addEventListener("wheel", wheel, { passive: false });
  canvas.addEventListener("keydown", (event) => {
    const way = { ArrowLeft: [80, 0], ArrowRight: [-80, 0], ArrowUp: [0, 80], ArrowDown: [0, -80] }[event.key];
    if (way) event.preventDefault(), pan(...way);
  });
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
  const scene = unpackScene(JSON.parse(map.querySelector("script").textContent));
  const slider = map.querySelector("input[type=range]");
  const boxes = [...map.querySelectorAll("input[type=checkbox]")];
  const shown = Object.fromEntries(boxes.map((box) => [box.name, box.checked]));
  const draw = mapView(map.querySelector(".view:not(.print-only)"), scene, shown, () => scene.frames[slider.value], "orders");
  const onPaper = map.querySelector(".print-only");
  if (onPaper) mapView(onPaper, scene, shown, () => scene.frames[scene.worst], "all");
  slider.addEventListener("input", draw);
  playButton(map.querySelector(".slider button"), slider, draw);
  for (const box of boxes) {
    box.addEventListener("change", () => {
      shown[box.name] = box.checked;
      draw();
    });
  }
}
