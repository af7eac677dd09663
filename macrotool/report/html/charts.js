// Charts as SVG. Text only ever enters the page as text nodes.
const BLUE = "#0b62a4", ORANGE = "#d55e00", GREY = "#888888";
const PALETTE = [BLUE, ORANGE, "#00875f", "#8a5fb0", "#e0a800", "#56b4e9", "#cc79a7"];
const WIDTH = 320, HEIGHT = 180, LEFT = 52, RIGHT = 22, TOP = 8, BOTTOM = 22;
const SVG = document.createElementNS("http://www.w3.org/2000/svg", "svg").namespaceURI;

function filled(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.append(...children);
  return node;
}
const element = (name, attributes, ...children) =>
  filled(document.createElement(name), attributes, children);
const shape = (name, attributes, ...children) =>
  filled(document.createElementNS(SVG, name), attributes, children);

function format(value, digits = 5) {
  if (value === null) return "";
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  return size && (size < 1e-4 || size >= 1e7) ? rounded.toExponential() : String(rounded);
}

function ticks(values) {
  let low = Infinity, high = -Infinity;
  for (const value of values) {
    if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) return [0, 1];
  if (high - low <= 1e-6 * Math.abs(high)) {
    const room = 0.05 * Math.abs(high) || 1;
    [low, high] = [low - room, high + room];
  }
  const rough = (high - low) / 4, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(factor => factor * power >= rough * 0.999);
  const first = Math.floor(low / step + 1e-9), last = Math.ceil(high / step - 1e-9);
  return Array.from({ length: last - first + 1 }, (_, at) => (first + at) * step);
}

class Chart {
  constructor(periods, values, unit = "") {
    this.periods = periods;
    this.band = (WIDTH - LEFT - RIGHT) / periods.length;
    this.node = shape("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img" });
    const marks = ticks(values);
    [this.low, this.high] = [marks[0], marks.at(-1)];
    for (const mark of marks) {
      const y = this.y(mark), stroke = mark === 0 ? "#aaaaaa" : "#e8e8e8";
      this.node.append(
        shape("line", { x1: LEFT, x2: WIDTH - RIGHT, y1: y, y2: y, stroke }),
        shape("text", { x: LEFT - 4, y: y + 4, "text-anchor": "end" }, format(mark, 7) + unit));
    }
    for (let at = 0; at < periods.length; at += Math.ceil(periods.length / 4)) {
      const place = { x: this.x(at), y: HEIGHT - 6, "text-anchor": "middle" };
      this.node.append(shape("text", place, periods[at]));
    }
  }

  x(at) { return LEFT + (at + 0.5) * this.band; }

  y(value) { return TOP + (HEIGHT - TOP - BOTTOM) * (this.high - value) / (this.high - this.low); }

  dots(values, style) {
    values.forEach((value, at) => {
      if (value === null) return;
      this.node.append(shape("circle", { cx: this.x(at), cy: this.y(value), r: 2.6, ...style }));
    });
  }

  line(values, stroke, dashed) {
    const known = at => (values[at] ?? null) !== null;
    const steps = values.map((value, at) =>
      known(at) ? `${known(at - 1) ? "L" : "M"}${this.x(at)} ${this.y(value)}` : "");
    const style = dashed ? { "stroke-dasharray": "5 3" } : { "stroke-width": 1.8 };
    this.node.append(shape("path", { d: steps.join(""), fill: "none", stroke, ...style }));
    this.dots(values.map((value, at) => known(at - 1) || known(at + 1) ? null : value), { fill: stroke });
  }

  // Pointing at a period shows its numbers.
  explain(lines) {
    this.periods.forEach((period, at) => {
      const known = lines.filter(line => line.values[at] !== null);
      const text = [period, ...known.map(line => `${line.label}: ${format(line.values[at], 7)}`)];
      const box = { x: LEFT + at * this.band, width: this.band, height: HEIGHT, fill: "transparent" };
      this.node.append(shape("rect", box, shape("title", {}, text.join("\n"))));
    });
    return this.node;
  }
}

function lineChart(periods, lines, withZero, unit) {
  const chart = new Chart(periods, [withZero ? 0 : null, ...lines.flatMap(line => line.values)], unit);
  for (const { values, kind } of lines) {
    if (kind === "goal") chart.dots(values, { fill: "none", stroke: ORANGE, "stroke-width": 1.3 });
    else chart.line(values, kind === "reference" ? GREY : BLUE, kind === "reference");
  }
  return chart.explain(lines);
}

// Gains stack above zero, and losses below.
function stackedChart(periods, parts, total) {
  const sums = sign => periods.map((_, at) =>
    parts.reduce((sum, part) => sum + sign * Math.max(0, sign * part.values[at]), 0));
  const chart = new Chart(periods, [...sums(1), ...sums(-1)]);
  periods.forEach((_, at) => {
    const reached = { true: 0, false: 0 };
    for (const { values, colour } of parts.filter(part => part.values[at])) {
      const from = reached[values[at] > 0], to = reached[values[at] > 0] += values[at];
      chart.node.append(shape("rect", {
        x: chart.x(at) - 0.4 * chart.band, width: 0.8 * chart.band, fill: colour,
        y: chart.y(Math.max(from, to)), height: Math.abs(chart.y(from) - chart.y(to)),
      }));
    }
  });
  chart.line(total, "#000000", false);
  return chart.explain([{ label: "change", values: total }]);
}
