const collator = new Intl.Collator("en", { numeric: true });

// A column has a title, a value for each observable, and the direction it first sorts in.
const columns = [
  { title: "Observable", value: (o) => o.name, first: 1 },
  { title: "Enters at K", value: (o) => o.enters, first: 1 },
  { title: "Trace", value: (o) => o.trace, text: (o) => o.trace_text, first: -1 },
  ...(data.observables.some((o) => o.joint_trace !== null)
    ? [{ title: "Joint trace", hint: "With the true covariance between the bins", value: (o) => o.joint_trace, first: -1 }]
    : []),
  ...data.parameters.map(({ short, name }, index) => ({
    title: short,
    hint: name,
    value: (o) => o.diagonal[index],
    largest: Math.max(...data.observables.map((o) => o.diagonal[index])),
    first: -1,
  })),
];

function cell(column, observable) {
  const value = column.value(observable);
  const node = html("td", { class: "number" }, column.text?.(observable) ?? number(value));
  if (column.largest > 0 && value > 0) {
    node.style.background = `rgba(63, 144, 218, ${0.75 * Math.sqrt(value / column.largest)})`;
  }
  return node;
}

const recommended = new Set(data.recommended);
const rows = data.observables.map((observable, index) =>
  html("tr", { class: recommended.has(index) ? "chosen" : "" },
    html("th", { scope: "row" }, nameButton(index),
      observable.informative ? "" : html("span", { class: "tag" }, "noise"),
      html("div", { class: "title", title: observable.plain_title }, ...formula(observable.title))),
    ...columns.slice(1).map((column) => cell(column, observable))));

const visibleNames = () => [...byId("table").querySelectorAll("tr:not([hidden]) .name")];

function filterRows() {
  const words = byId("filter").value.toLowerCase().split(/\s+/);
  rows.forEach((row, index) => {
    const { name, plain_title } = data.observables[index];
    const text = `${name} ${plain_title}`.toLowerCase();
    const wanted = !byId("only-chosen").checked || row.classList.contains("chosen");
    row.hidden = !(wanted && words.every((word) => text.includes(word)));
  });
  // The rows are one stop for the Tab key; the arrow keys move among them.
  const names = visibleNames();
  names.forEach((button, place) => (button.tabIndex = place ? -1 : 0));
  byId("shown").textContent = `${names.length} of ${rows.length} observables`;
}

function sortRows(column, header) {
  const current = { ascending: 1, descending: -1 }[header.getAttribute("aria-sort")];
  const direction = current ? -current : column.first;
  for (const other of header.parentNode.children) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
  const values = data.observables.map(column.value);
  const order = [...rows.keys()].sort((i, j) => {
    const [a, b] = [values[i], values[j]];
    if (a === null || b === null) return (a === null) - (b === null);
    return direction * (typeof a === "string" ? collator.compare(a, b) : a - b);
  });
  byId("table").tBodies[0].replaceChildren(...order.map((index) => rows[index]));
  filterRows();
}

function setUpTable() {
  byId("table").tHead.rows[0].append(...columns.map((column, place) => {
    const button = html("button", { type: "button", title: column.hint ?? "" }, column.title);
    const header = html("th", { scope: "col", class: place ? "number" : "" }, button);
    button.addEventListener("click", () => sortRows(column, header));
    return header;
  }));
  byId("table").tBodies[0].append(...rows);
  byId("table").tBodies[0].addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const names = visibleNames();
    names[names.indexOf(event.target) + step]?.focus();
  });
  byId("filter").addEventListener("input", filterRows);
  byId("only-chosen").addEventListener("change", filterRows);
  filterRows();
}

setUpTable();
