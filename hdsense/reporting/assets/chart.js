const MARGIN = { left: 72, right: 12, top: 8, bottom: 26 };

function ticks({ range: [low, high], log, integer }, most) {
  let [from, to] = log ? [Math.log10(low), Math.log10(high)] : [low, high];
  const rough = Math.max((to - from) / most, log || integer ? 1 : 0);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  [from, to] = [Math.ceil(from / step), Math.floor(to / step)];
  const places = Array.from({ length: to - from + 1 }, (_, i) => (from + i) * step);
  return log ? places.map((place) => 10 ** place) : places;
}

function scale({ range, log }, start, end) {
  const flat = log ? Math.log10 : (value) => value;
  const [low, high] = range.map(flat);
  return (value) => start + ((flat(value) - low) / (high - low)) * (end - start);
}

// Draws empty axes into `box`, as wide as it is. An axis is {range, log, integer, label}.
// Returns the scales from values to pixels, and `add` to draw within the frame.
function chart(box, height, description, across, up) {
  const width = Math.max(box.clientWidth, 240);
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const [x, y] = [scale(across, MARGIN.left, right), scale(up, bottom, MARGIN.top)];
  const picture = svg("svg", { width, height, role: "img", "aria-label": description });
  for (const value of ticks(across, (right - MARGIN.left) / 60)) {
    picture.append(
      svg("path", { class: "grid", d: `M${x(value)} ${MARGIN.top}V${bottom}` }),
      svg("text", { x: x(value), y: bottom + 17, "text-anchor": "middle" }, number(value, 6)),
    );
  }
  for (const value of ticks(up, height / 40)) {
    picture.append(
      svg("path", { class: "grid", d: `M${MARGIN.left} ${y(value)}H${right}` }),
      svg("text", { x: MARGIN.left - 6, y: y(value) + 4, "text-anchor": "end" }, number(value, 6)),
    );
  }
  const frame = { x: MARGIN.left, y: MARGIN.top, width: right - MARGIN.left, height: bottom - MARGIN.top };
  const clipped = svg("svg", { ...frame, viewBox: Object.values(frame).join(" ") });
  const upright = `translate(13 ${(MARGIN.top + bottom) / 2}) rotate(-90)`;
  picture.append(
    clipped,
    svg("rect", { class: "frame", ...frame }),
    svg("text", { transform: upright, "text-anchor": "middle" }, up.label),
  );
  box.replaceChildren(picture);
  if (across.label) box.append(html("div", { class: "axis-label small" }, ...across.label));
  return { x, y, add: (...shapes) => clipped.append(...shapes) };
}

const line = (points) => points.map(([x, y], i) => `${i ? "L" : "M"}${x} ${y}`).join("");
