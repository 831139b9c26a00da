// Every name reaches the page as a text node or an attribute's value, never as markup.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const html = (tag, attributes, ...children) =>
  filled(document.createElement(tag), attributes, children);

const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function number(value, digits = 3) {
  if (value === null) return "–";
  const size = Math.abs(value);
  const plain = size === 0 || (size >= 1e-4 && size < 1e5);
  const rounded = Number(value.toPrecision(digits));
  return (plain ? String(rounded) : rounded.toExponential().replace("+", "")).replaceAll("-", "−");
}

const percent = (fraction) => `${Math.round(100 * fraction)}%`.replace("-", "−");

const formula = (runs) => runs.map(([tag, text]) => html(tag, {}, text));

function nameButton(index) {
  const { name } = data.observables[index];
  const parts = name.split(/(?<=.\/)/).map((part) => html("span", {}, part));
  const button = html("button", { type: "button", class: "name", title: name }, ...parts);
  button.addEventListener("click", () => {
    showObservable(index);
    byId("which").focus({ preventScroll: true });
    byId("observable").scrollIntoView();
  });
  return button;
}
