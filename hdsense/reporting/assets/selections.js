const chosen = () => data.selections[byId("size").value];
const items = (sentences) => sentences.map((sentence) => html("li", {}, sentence));

const redrawEllipses = setUpEllipses(byId("selection-ellipses"), () => [
  { ...chosen().forecast, label: `The set of ${chosen().k}` },
  ...data.answer.ellipses.slice(0, 1),
]);

function memberRow(selection, index, place) {
  const { label, title } = data.observables[index];
  const drop = selection.drops[place];
  const width = percent(Math.min(Math.max(drop, 0), 1));
  return html("tr", {},
    html("th", { scope: "row" },
      nameButton(index),
      html("span", { class: "formula" }, ...formula(label)),
      selection.tied.includes(index) ? html("span", { class: "tag" }, "tie") : "",
      html("div", { class: "title" }, ...formula(title))),
    html("td", {}, selection.parts[place]),
    html("td", { class: "number gauge", style: `--filled:${width}` }, drop === null ? "–" : percent(drop)),
    data.resampled ? html("td", { class: "number" }, percent(selection.frequencies[place])) : "");
}

function showForecast({ forecast }) {
  byId("forecast").hidden = !forecast;
  if (!forecast) return;
  byId("errors").tBodies[0].replaceChildren(...data.parameters.map(({ name, short }, index) =>
    html("tr", {},
      html("th", { scope: "row", title: name }, short),
      html("td", { class: "number own" }, forecast.errors[index]))));
  byId("caveats").replaceChildren(...items(forecast.caveats));
  redrawEllipses();
}

function frameColumn(k) {
  const { left, top, width, height, first } = data.columns;
  const box = { left: left + (k - first) * width, top, width, height };
  for (const [side, fraction] of Object.entries(box)) byId("column").style[side] = `${100 * fraction}%`;
  byId("column").hidden = false;
}

function showSelection() {
  const selection = chosen();
  byId("size-shown").value = selection.k;
  byId("size").setAttribute("aria-valuetext", selection.k);
  byId("change").textContent = selection.change;
  byId("members").tBodies[0].replaceChildren(
    ...selection.members.map((index, place) => memberRow(selection, index, place)));
  byId("certainty").replaceChildren(...items(selection.certainty));
  byId("parts-legend").textContent = selection.legend;
  showForecast(selection);
  frameColumn(selection.k);
}

function choose(k) {
  const place = data.selections.findIndex((selection) => selection.k === k);
  if (place < 0) return;
  byId("size").value = place;
  showSelection();
}

function setUpSelections() {
  byId("size").addEventListener("input", showSelection);
  byId("ranking-figure").addEventListener("click", (event) => {
    const box = event.currentTarget.getBoundingClientRect();
    const { left, width, first } = data.columns;
    choose(first + Math.floor(((event.clientX - box.left) / box.width - left) / width));
  });
  choose(data.first_size);
}

if (data.selections.length) setUpSelections();
