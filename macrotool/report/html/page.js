const numbers = JSON.parse(document.getElementById("numbers").textContent);
const search = document.getElementById("search");
const entries = [];
for (const node of document.querySelectorAll("article")) {
  const own = [...node.querySelectorAll("h3 a, h3 span, pre")].map(part => part.textContent);
  entries[node.dataset.at] = { node, name: own[0], text: own.join(" ").toLowerCase() };
}

const overTime = values => Array.isArray(values) ? values : numbers.periods.map(() => values);
const linkTo = (at, text) => element("a", { href: `#${entries[at].node.id}` }, text ?? entries[at].name);
const figure = (caption, chart) => element("figure", {}, element("figcaption", {}, ...caption), chart);
const reference = numbers.hasBaseline ? "baseline" : "data";

function levels(series) {
  const lines = [
    { label: reference, values: overTime(series.reference), kind: "reference" },
    { label: "this run", values: overTime(series.level) },
  ];
  if ("desired" in series) lines.push({ label: "desired", values: overTime(series.desired), kind: "goal" });
  return lineChart(numbers.periods, lines, false);
}

const changes = series =>
  lineChart(numbers.periods, [{ label: "change", values: overTime(series.change) }], true);

// Of the size of the reference, as in --diff percent.
function percentChanges(series) {
  const bases = overTime(series.reference);
  const values = overTime(series.change).map((change, at) =>
    !change ? change : bases[at] ? 100 * change / Math.abs(bases[at]) : null);
  if (values.every(value => value === null)) return element("p", {}, `No percentages: the ${reference} is zero or missing.`);
  return lineChart(numbers.periods, [{ label: "percent change", values }], true, "%");
}

const VIEWS = {
  levels: {
    label: "Levels", draw: levels,
    key: `Blue is this run, and dashed the ${reference}.` + (numbers.isPolicy ? " Rings are desired values." : ""),
  },
  change: { label: `Change from the ${reference}`, draw: changes, key: "In each variable's own units." },
  percent: {
    label: "Percent change", draw: percentChanges,
    key: `In percent of the absolute value of the ${reference}, with gaps where that is zero.`,
  },
};

function drawOverview(view) {
  const all = [...numbers.extra, ...numbers.featured.map(at => ({ ...numbers.series[at], at }))];
  const figures = all.map(series => figure(
    [series.at === null ? series.name : linkTo(series.at, series.name), ` ${series.title}`],
    view.draw(series)));
  document.getElementById("charts").replaceChildren(...figures.length ? figures : ["Nothing changed."]);
  const buttons = Object.values(VIEWS).map(choice => {
    const button = element("button", { "aria-pressed": choice === view }, choice.label);
    button.addEventListener("click", () => drawOverview(choice));
    return button;
  });
  document.getElementById("view").replaceChildren(element("br", {}), ...buttons, ` ${view.key}`);
}

function contributions(terms) {
  const parts = terms.map((term, rank) =>
    ({ label: term.label, values: overTime(term.values), colour: PALETTE[rank] ?? "#bbbbbb" }));
  const total = numbers.periods.map((_, at) => parts.some(part => part.values[at] !== null)
    ? parts.reduce((sum, part) => sum + part.values[at], 0) : null);
  const row = (kind, first, cells) =>
    element("tr", {}, element(kind, {}, ...first), ...cells.map(cell => element(kind, {}, cell)));
  const rows = parts.map(part => row("td", [
    element("span", { class: "swatch", style: `background: ${part.colour}` }),
    element("code", {}, ...part.label.map(piece => typeof piece === "number" ? linkTo(piece) : piece)),
  ], part.values.map(value => format(value, 4))));
  const table = element("table", { class: "numbers" },
    element("thead", {}, row("th", ["Term"], numbers.periods)),
    element("tbody", {}, ...rows),
    element("tfoot", {}, row("td", ["Sum: the change (black line)"], total.map(value => format(value, 4)))));
  return [stackedChart(numbers.periods, parts, total), element("div", { class: "scroll" }, table)];
}

function drawDetails(details) {
  if (details.children.length > 1) return;
  const series = numbers.series[details.parentNode.dataset.at];
  const from = numbers.hasBaseline ? "the baseline" : "the period before";
  const charts = element("div", { class: "charts" }, figure([`Level, and the ${reference} (dashed)`], levels(series)));
  details.append(charts);
  if (numbers.hasBaseline) charts.append(figure(["Change from the baseline, in its own units"], changes(series)));
  if (series.terms?.length) {
    const [chart, table] = contributions(series.terms);
    charts.append(figure([`Contributions to the change from ${from}`], chart));
    details.append(table);
  } else if (series.terms) {
    details.append(element("p", {}, `No term changed from ${from}.`));
  }
}

function drawIncidence() {
  const { order, blocks, equations, variables } = numbers.incidence;
  const canvas = document.getElementById("incidence"), pen = canvas.getContext("2d");
  const size = canvas.width = canvas.height = 1000, margin = order.length <= 45 ? 200 : 0;
  const cell = Math.min((size - margin) / order.length, 90);
  pen.font = `${Math.min(cell, 28)}px system-ui, sans-serif`;
  pen.textBaseline = "middle";
  pen.translate(margin, margin);
  for (const [place, variable] of margin ? order.entries() : []) {
    const name = entries[variable].name, middle = (place + 0.5) * cell;
    pen.textAlign = "right";
    pen.fillText(name, -10, middle, margin - 20);
    pen.rotate(-Math.PI / 2);
    pen.textAlign = "left";
    pen.fillText(name, 10, middle, margin - 20);
    pen.rotate(Math.PI / 2);
  }
  const places = [], isFeedback = [];
  order.forEach((variable, place) => { places[variable] = place; });
  let start = 0;
  pen.fillStyle = "#e3eef7";
  for (const [length, feedback] of blocks) {
    if (feedback) pen.fillRect(start * cell, start * cell, length * cell, length * cell);
    start += length;
    for (let place = start - feedback; place < start; place++) isFeedback[order[place]] = true;
  }
  const dot = Math.max(0.8 * cell, 3), inset = (cell - dot) / 2;
  equations.forEach((equation, at) => {
    pen.fillStyle = isFeedback[variables[at]] ? ORANGE : BLUE;
    pen.fillRect(places[variables[at]] * cell + inset, places[equation] * cell + inset, dot, dot);
  });
  const under = offset => entries[order[Math.max(0, Math.min(
    order.length - 1, Math.floor((offset / canvas.clientWidth * size - margin) / cell)))]];
  canvas.addEventListener("mousemove", event => {
    canvas.title = `equation of ${under(event.offsetY).name}, variable ${under(event.offsetX).name}`;
  });
  canvas.addEventListener("click", event => { location.hash = under(event.offsetY).node.id; });
}

function filter() {
  const query = search.value.trim().toLowerCase(), words = query.split(/\s+/);
  for (const { node, name, text } of entries) {
    node.hidden = !words.every(word => text.includes(word));
    const folded = name.toLowerCase();
    node.style.order = !query ? "" : folded === query ? -2 : folded.includes(query) ? -1 : "";
  }
  for (const part of document.querySelectorAll("header, section")) {
    part.hidden = Boolean(query) && !part.querySelector("article:not([hidden])");
  }
  const count = entries.filter(entry => !entry.node.hidden).length;
  document.getElementById("found").textContent = query && `${count} of ${entries.length} variables match.`;
}

function show(hash) {
  const target = document.getElementById(hash.slice(1));
  if (!target) return;
  if (search.value) {
    search.value = "";
    filter();
  }
  const details = target.matches("article") && target.querySelector("details");
  if (details) {
    details.open = true;
    drawDetails(details);
  }
  target.scrollIntoView();
}

search.addEventListener("input", () => { filter(); scrollTo(0, 0); });
addEventListener("hashchange", () => show(location.hash));
// A link to where we already are changes no hash.
addEventListener("click", event => {
  if (event.target.closest("a")?.hash === location.hash) show(location.hash);
});
addEventListener("toggle", event => {
  if (event.target.open && event.target.matches("article details")) drawDetails(event.target);
}, true);

drawIncidence();
if (numbers.periods) {
  const asChange = numbers.hasBaseline && !numbers.isPolicy;
  drawOverview(!asChange ? VIEWS.levels : numbers.inPercent ? VIEWS.percent : VIEWS.change);
}
show(location.hash);
