const ELLIPSE_LOOKS = [
  { stroke: "#1f66b0", fill: "#1f66b026" },
  { stroke: "#bd1f01", fill: "none", "stroke-dasharray": "5 3" },
];
// A dashed ellipse that is larger than this many solid ones runs off the axes.
const WIDEST_RIVAL = 3;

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

function drawEllipses(box, forecasts) {
  const pair = [...box.querySelectorAll("select")].map((select) => Number(select.value));
  const named = (flags) => pair.filter((index) => flags[index]).map((index) => data.parameters[index].short).join(", ");
  const remarks = forecasts.map(({ label, bounded, free }, place) => {
    if (named(free)) return `${label} does not constrain ${named(free)}, so it has no ellipse.`;
    const bound = named(bounded) && `, a lower bound for ${named(bounded)}`;
    return `${place ? "Dashed" : "Solid"}: ${label}${bound}.`;
  });
  box.querySelector(".caption").textContent = ["Δχ² = 1, with the other parameters free.", ...remarks].join(" ");
  const drawn = forecasts
    .map((forecast, place) => ({ ...forecast, look: ELLIPSE_LOOKS[place] }))
    .filter(({ free }) => !named(free));
  const picture = box.querySelector(".ellipse");
  if (!drawn.length) return picture.replaceChildren();
  const [across, up] = pair.map((index) => {
    const errors = drawn.map(({ covariance }) => Math.sqrt(covariance[index][index]));
    const reach = 1.2 * Math.min(Math.max(...errors), WIDEST_RIVAL * errors[0]) || 1;
    const { short, log } = data.parameters[index];
    return { range: [-reach, reach], label: `Δ${short}${log ? " [%]" : ""}` };
  });
  const { x, y, add } = chart(picture, 260, "Error ellipse", { ...across, label: [across.label] }, up);
  add(...drawn.map((forecast) => {
    const points = outline(forecast, ...pair).map(([a, b]) => [x(a), y(b)]);
    return svg("path", { d: line(points), "stroke-width": 1.6, ...forecast.look });
  }));
}

// Returns a function that redraws the box with what `forecasts` gives then.
function setUpEllipses(box, forecasts) {
  if (!box) return () => {};
  box.querySelectorAll("select").forEach((select, side) => {
    select.append(...data.parameters.map(({ short }, index) => new Option(short, index)));
    select.value = side;
  });
  const redraw = () => box.open && drawEllipses(box, forecasts());
  for (const event of ["toggle", "change"]) box.addEventListener(event, redraw);
  window.addEventListener("resize", redraw);
  return redraw;
}
