const chosen = () => data.selections[byId("size").value];
const items = (sentences) => sentences.map((sentence) => html("li", {}, sentence));

function memberRow(selection, index, place) {
  const { label } = data.observables[index];
  const drop = selection.drops[place];
  const width = percent(Math.min(Math.max(drop, 0), 1));
  return html("tr", {},
    html("th", { scope: "row" },
      nameButton(index),
      html("span", { class: "formula" }, ...formula(label)),
      selection.tied.includes(index) ? html("span", { class: "tag" }, "tie") : ""),
    html("td", {}, selection.parts[place]),
    html("td", { class: "number gauge", style: `--filled:${width}` }, drop === null ? "–" : percent(drop)),
    data.resampled ? html("td", { class: "number" }, percent(selection.frequencies[place])) : "");
}

function showForecast({ forecast }) {
  byId("forecast").hidden = !forecast;
  if (!forecast) return;
  byId("errors").tBodies[0].replaceChildren(...data.parameters.map(({ name, reference }, index) =>
    html("tr", {},
      html("th", { scope: "row" }, ...name.split(/(?<=:)/).flatMap((part) => [part, html("wbr", {})])),
      html("td", { class: "number" }, number(reference, 4)),
      html("td", { class: "number" }, forecast.errors[index]))));
  byId("caveats").replaceChildren(...items(forecast.caveats));
  if (byId("ellipse-box")?.open) drawEllipses();
}

// The curve of one standard deviation, from the Cholesky factor of a pair's covariance.
function outline({ covariance }, i, j) {
  const across = Math.sqrt(Math.max(covariance[i][i], 0));
  const shear = across ? covariance[i][j] / across : 0;
  const rest = Math.sqrt(Math.max(covariance[j][j] - shear ** 2, 0));
  return Array.from({ length: 121 }, (_, step) => {
    const angle = (step * Math.PI) / 60;
    return [across * Math.cos(angle), shear * Math.cos(angle) + rest * Math.sin(angle)];
  });
}

function drawEllipses() {
  const pair = ["ellipse-x", "ellipse-y"].map((id) => Number(byId(id).value));
  const forecasts = [chosen().forecast, data.selections.at(-1).forecast].filter(Boolean);
  const outlines = forecasts.map((forecast) => outline(forecast, ...pair));
  const [across, up] = pair.map((index, side) => {
    const reach = 1.2 * Math.max(...outlines.flat().map((point) => point[side])) || 1;
    const { short, log } = data.parameters[index];
    return { range: [-reach, reach], label: `Δ${short}${log ? " [%]" : ""}` };
  });
  const { x, y, add } = chart(byId("ellipse"), 260, "Error ellipse", { ...across, label: [across.label] }, up);
  const looks = [
    { stroke: "#1f66b0", fill: "#1f66b026" },
    { stroke: "#bd1f01", fill: "none", "stroke-dasharray": "5 3" },
  ];
  add(...outlines.map((points, place) =>
    svg("path", { d: line(points.map(([a, b]) => [x(a), y(b)])), "stroke-width": 1.6, ...looks[place] })));
}

function frameColumn(k) {
  const { left, top, width, height, first } = data.columns;
  const box = { left: left + (k - first) * width, top, width, height };
  for (const [side, fraction] of Object.entries(box)) byId("column").style[side] = `${100 * fraction}%`;
  byId("column").hidden = false;
}

function showAnswer() {
  const selection = chosen();
  byId("size-shown").value = selection.k;
  byId("size").setAttribute("aria-valuetext", selection.k);
  byId("headline").textContent = selection.headline;
  byId("advice").textContent = selection.advice;
  byId("members").tBodies[0].replaceChildren(
    ...selection.members.map((index, place) => memberRow(selection, index, place)));
  byId("certainty").replaceChildren(...items(selection.certainty));
  byId("parts-legend").textContent = selection.legend;
  showForecast(selection);
  frameColumn(selection.k);
  const names = selection.members.map((index) => data.observables[index].name);
  byId("column-members").textContent = `K = ${selection.k}: ${names.join(", ")}`;
  markChosen(selection.members);
}

function choose(k) {
  const place = data.selections.findIndex((selection) => selection.k === k);
  if (place < 0) return;
  byId("size").value = place;
  showAnswer();
}

function setUpAnswer() {
  byId("size").addEventListener("input", showAnswer);
  byId("to-advised")?.addEventListener("click", () => choose(data.advised));
  byId("ranking-figure").addEventListener("click", (event) => {
    const box = event.currentTarget.getBoundingClientRect();
    const { left, width, first } = data.columns;
    choose(first + Math.floor(((event.clientX - box.left) / box.width - left) / width));
  });
  if (byId("ellipse-box")) {
    ["ellipse-x", "ellipse-y"].forEach((id, side) => {
      byId(id).append(...data.parameters.map(({ short }, index) => new Option(short, index)));
      byId(id).value = side;
    });
    const redraw = () => showForecast(chosen());
    for (const event of ["toggle", "change"]) byId("ellipse-box").addEventListener(event, redraw);
    window.addEventListener("resize", redraw);
  }
  choose(data.advised || data.selections[0].k);
}

if (data.selections.length) setUpAnswer();
