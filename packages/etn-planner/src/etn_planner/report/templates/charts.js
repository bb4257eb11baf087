const FONT = { family: getComputedStyle(document.body).fontFamily, size: 12, color: COLOURS.ink };
const AXIS = { automargin: true, gridcolor: "#e9edf1", zeroline: false, ticklabelstandoff: 3, linecolor: COLOURS.pale, title: { standoff: 8 } };
const STYLE = {
  layout: {
    font: FONT,
    colorway: COLOURS.series,
    margin: { l: 10, r: 24, t: 28, b: 10 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
    hoverlabel: { font: FONT, bgcolor: "white", bordercolor: COLOURS.grey, align: "left", namelength: -1 },
    // A finger on a chart should scroll the page.
    dragmode: false,
    xaxis: AXIS,
    yaxis: AXIS,
  },
};
// In pixels, as page.css lays out the paper.
const PRINT_WIDTH = { page: 700, panel: 220 };
const plots = [];

/** Draw with `draw(width)` now, and again whenever the window or the paper changes the width. */
function keepDrawn(element, draw) {
  let drawnWidth = 0;
  const fit = (width = element.clientWidth) => {
    if (width && width !== drawnWidth) draw((drawnWidth = width));
  };
  plots.push({ fit, onPaper: element.closest(".panels") ? PRINT_WIDTH.panel : PRINT_WIDTH.page });
  new ResizeObserver(() => printing || requestAnimationFrame(() => fit())).observe(element);
  fit();
}

let printing = false;
let folded = [];
addEventListener("beforeprint", () => {
  printing = true;
  folded = [...document.querySelectorAll("details:not([open], .screen-only)")];
  folded.forEach((details) => (details.open = true));
  plots.forEach(({ fit, onPaper }) => fit(onPaper));
});
addEventListener("afterprint", () => {
  printing = false;
  folded.forEach((details) => (details.open = false));
  plots.forEach(({ fit }) => fit());
});

// On a phone the first screen has room for the answers alone.
const phone = matchMedia("screen and (max-width: 700px)");
const foldCards = () => document.querySelectorAll(".card > details").forEach((x) => (x.open = printing || !phone.matches));
phone.addEventListener("change", foldCards);
foldCards();

// An id such as 25-29 must not break at its hyphen, or it reads as two numbers.
for (const element of document.querySelectorAll("main :is(p, li, td, td > b)")) {
  for (const node of [...element.childNodes].filter((x) => x.nodeType === Node.TEXT_NODE)) {
    const pieces = node.data.split(/(\b\w{1,12}-\d\w{0,8})/);
    const kept = (text) => Object.assign(document.createElement("span"), { className: "short", textContent: text });
    if (pieces.length > 1) {
      const whole = document.createElement("span");
      whole.append(...pieces.map((text, n) => (n % 2 ? kept(text) : text)));
      node.replaceWith(whole);
    }
  }
}

for (const element of document.querySelectorAll(".plot")) {
  const { data, layout } = JSON.parse(element.nextElementSibling.textContent);
  const height = parseInt(element.style.height);
  keepDrawn(element, (width) =>
    Plotly.react(element, data, { ...layout, template: STYLE, width, height }, { displayModeBar: false }),
  );
}
