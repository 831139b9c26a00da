const chosen = () => data.selections[byId("size").value];
const items = (sentences) => sentences.map((sentence) => html("li", {}, sentence));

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
}

if (data.selections.length) {
  byId("size").addEventListener("input", showSelection);
  byId("size").value = data.selections.findIndex(({ k }) => k === data.first_size);
  showSelection();
}
