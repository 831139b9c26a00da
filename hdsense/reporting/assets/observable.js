const MARKS = ["●", "■", "▲", "▼", "◆"];
const markOf = (index) => MARKS[(index + Math.floor(index / 10)) % MARKS.length];

function drawDistribution({ name, curves }, across) {
  const heights = curves.heights.filter((value) => value !== null && (value > 0 || !curves.log_y));
  const [least, most] = [Math.min(...heights), Math.max(...heights)];
  const range = curves.log_y
    ? [least / 2, most * 2]
    : [1.08 * Math.min(least, 0), 1.08 * Math.max(most, 0) || 1];
  const up = { range, log: curves.log_y, label: curves.height_label };
  const { x, y, add } = chart(byId("distribution"), 190, `Distribution of ${name}`, across, up);
  const floor = y(curves.log_y ? range[0] : 0);
  curves.heights.forEach((height, bin) => {
    if (height === null || (curves.log_y && height <= 0)) return;
    const [left, right, top] = [x(curves.low[bin]), x(curves.high[bin]), y(height)];
    const tip = `${number(curves.low[bin], 5)} to ${number(curves.high[bin], 5)}: ${number(height)}`;
    add(
      svg("path", { d: `M${left} ${floor}V${top}H${right}V${floor}`, fill: "#dbe4ef", "shape-rendering": "crispEdges" }, svg("title", {}, tip)),
      svg("path", { d: `M${left} ${top}H${right}`, stroke: "#33373d", "stroke-width": 1.5 }),
    );
  });
}

function drawResponses({ name, label, curves }, across) {
  const up = { range: curves.response_range, label: curves.response_label };
  const labelled = { ...across, label: label.length ? formula(label) : [name] };
  const { x, y, add } = chart(byId("response"), 300, `Response of ${name}`, labelled, up);
  add(svg("path", { d: line(across.range.map((end) => [x(end), y(0)])), stroke: "#59616c" }));
  const switches = byId("legend").querySelectorAll("input");
  data.parameters.forEach(({ name, colour }, index) => {
    if (!switches[index].checked) return;
    const points = curves.centres
      .map((centre, bin) => [x(centre), curves.responses[index][bin], curves.errors[index][bin] ?? 0])
      .filter(([, value]) => value !== null);
    const bars = points.map(([at, value, error]) => `M${at} ${y(value - error)}V${y(value + error)}`);
    const marks = points.map(([at, value, error]) =>
      svg("text", { x: at, y: y(value) + 3, "text-anchor": "middle", style: `fill:${colour};font-size:9px` },
        markOf(index), svg("title", {}, `${name}: ${number(value)} ± ${number(error, 2)}`)));
    add(svg("g", { class: "curve" },
      svg("path", { d: bars.join(""), stroke: colour, opacity: 0.6 }),
      svg("path", { d: line(points.map(([at, value]) => [at, y(value)])), stroke: colour, fill: "none", "stroke-width": 1.4 }),
      ...marks));
  });
}

function showObservable(index, fresh = true) {
  byId("which").value = index;
  const observable = data.observables[index];
  const { curves } = observable;
  byId("observable-title").replaceChildren(...formula(observable.title));
  // Among many parameters, each observable starts with those that it responds to most.
  if (fresh && observable.drawn.length < data.parameters.length) {
    byId("legend").querySelectorAll("input").forEach((box, place) => (box.checked = observable.drawn.includes(place)));
  }
  byId("plots").hidden = !curves;
  if (curves) {
    const range = [Math.min(...curves.low), Math.max(...curves.high)];
    const across = { range, log: curves.log_x, integer: curves.discrete };
    byId("cut-short").textContent = curves.note;
    drawDistribution(observable, across);
    drawResponses(observable, across);
  }
  const partners = observable.alike.map(([other, overlap]) =>
    html("div", { class: "partner" }, overlap.toFixed(2), nameButton(other)));
  const facts = observable.facts.map(([term, text]) => [term, [text]]);
  if (partners.length) facts.push(["Closest overlap, cos Φ", partners]);
  byId("facts").replaceChildren(
    ...facts.flatMap(([term, content]) => [html("dt", {}, term), html("dd", {}, ...content)]));
}

function setUpObservables() {
  const redraw = () => showObservable(Number(byId("which").value), false);
  byId("which").append(...data.observables.map(({ name, plain_title }, index) =>
    new Option(plain_title ? `${name}: ${plain_title}` : name, index)));
  byId("legend").append(...data.parameters.map(({ name, log, colour }, index) =>
    html("label", {},
      html("input", { type: "checkbox", checked: "" }),
      html("span", { style: `color:${colour}`, "aria-hidden": true }, ` ${markOf(index)} `),
      log ? `ln ${name}` : name)));
  byId("which").addEventListener("change", (event) => showObservable(Number(event.target.value)));
  byId("legend").addEventListener("change", redraw);
  window.addEventListener("resize", redraw);
  // The answer is in the page as it is served. Here its names become links to their plots.
  for (const name of document.querySelectorAll("[data-observable]")) {
    name.replaceWith(nameButton(Number(name.dataset.observable)));
  }
  showObservable(data.recommended[0] ?? 0);
}

setUpObservables();
