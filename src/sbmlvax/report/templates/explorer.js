// Draws the chosen scenario and policy from the page's own data. A user's text is only ever set as text.
"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const names = new Map(data.names);
const policyColours = new Map(data.policyColours);
const [scenarios, policies, shown] = ["scenario", "policy", "shown"].map((id) => document.getElementById(id));

function add(parent, tag, text = "", attributes = {}) {
  const isSvg = tag === "svg" || parent instanceof SVGElement;
  const node = isSvg ? document.createElementNS(document.getElementById("blank").namespaceURI, tag) : document.createElement(tag);
  node.textContent = text;
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  parent.append(node);
  return node;
}

function number(value) {
  if (value === null || value === undefined) return "";
  return value.toLocaleString("en", Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 });
}

function table(caption, columns, rows, isOpen) {
  const details = add(shown, "details", "", isOpen ? { open: "" } : {});
  add(details, "summary", caption);
  const grid = add(details, "table");
  const head = add(grid, "tr");
  columns.forEach((column, i) => add(head, "th", column, i ? { class: "number" } : {}));
  for (const [name, ...values] of rows) {
    const row = add(grid, "tr");
    add(row, "td", name);
    for (const value of values) add(row, "td", number(value), { class: "number" });
  }
}

function ticks(low, high) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / 4));
  const step = decade * [1, 2, 5, 10].find((factor) => (high - low) / (decade * factor) <= 5);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step || 0);
}

function when(time) {
  if (!data.firstDay) return number(time);
  const day = new Date(Date.parse(data.firstDay) + time * data.daysPerUnit * 864e5);
  return day.toLocaleDateString("en-GB", { day: "numeric", month: "short", year: "2-digit", timeZone: "UTC" });
}

// Each line is [name, colour, times, values]. The axis includes 0, so that noise is never drawn as a trend.
function chart(parent, title, lines) {
  const range = (index, start) =>
    lines.flatMap((line) => line[index]).reduce(([a, b], v) => [Math.min(a, v), Math.max(b, v)], start);
  const [first, last] = range(2, [Infinity, -Infinity]);
  const [low, top] = range(3, [0, 0]);
  const high = top > low ? top : low + 1;
  if (!(last > first)) return;
  const figure = add(parent, "figure");
  add(figure, "figcaption", title);
  const svg = add(figure, "svg", "", { viewBox: "0 0 440 200", role: "img", "aria-label": title });
  const x = (time) => 50 + (360 * (time - first)) / (last - first);
  const y = (value) => 165 - (155 * (value - low)) / (high - low);
  for (const value of ticks(low, high)) {
    add(svg, "path", "", { d: `M50 ${y(value)}H410`, stroke: "#e5e5e5" });
    const text = value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
    add(svg, "text", text, { x: 45, y: y(value) + 4, "text-anchor": "end" });
  }
  for (const time of ticks(first, last)) add(svg, "text", when(time), { x: x(time), y: 180, "text-anchor": "middle" });
  if (!data.firstDay) add(svg, "text", data.timeLabel, { x: 230, y: 196, "text-anchor": "middle" });
  const key = add(figure, "p", "", { class: "key" });
  for (const [name, colour, times, values] of lines) {
    const points = times.map((time, i) => `${x(time)},${y(values[i])}`).join(" ");
    add(add(svg, "polyline", "", { points, fill: "none", stroke: colour, "stroke-width": 2 }), "title", name);
    add(key, "span", name).style.borderColor = colour;
  }
}

// The largest series, as many as there are colours. The table beside the chart has them all.
function steps(parent, title, { starts, ends, series }, perTime) {
  const size = ([, values]) => values.reduce((sum, value) => sum + Math.abs(value), 0);
  const largest = [...series].sort((a, b) => size(b) - size(a)).slice(0, data.groupColours.length);
  const times = starts.flatMap((start, i) => [start, ends[i]]);
  const heights = (values) => values.flatMap((value, i) => Array(2).fill(value / (perTime ? ends[i] - starts[i] : 1)));
  const lines = series.filter((one) => largest.includes(one)).map(([name, values], i) => [name, data.groupColours[i], times, heights(values)]);
  chart(parent, title + (largest.length < series.length ? `: the ${largest.length} largest` : ""), lines);
}

function show() {
  const find = (policy) => data.runs.find((run) => run.scenario === scenarios.value && run.policy === policy);
  const runs = [...new Set([find(policies.value), find(data.baseline)])];
  const [run] = runs;
  shown.replaceChildren();
  const charts = add(shown, "div", "", { class: "charts" });
  if (run.doses) steps(charts, `Doses given per ${data.timeUnit}`, run.doses, true);
  if (run.marginal) steps(charts, `The gain from one more dose (${data.unit})`, run.marginal, false);
  run.curves?.series.forEach(([name], i) => {
    const line = (own) => [names.get(own.policy), policyColours.get(own.policy), own.curves.times, own.curves.series[i][1]];
    chart(charts, name, runs.map(line));
  });
  const values = runs.map((own) => new Map(own.values));
  const rows = run.values.map(([name]) => [name, ...values.map((own) => own.get(name))]);
  const columns = ["quantity", ...runs.map((own) => names.get(own.policy))];
  table("Outcomes", columns, rows, rows.length < 40);
  for (const [caption, own] of [["Doses given", run.doses], ["The gain from one more dose", run.marginal]]) {
    if (!own) continue;
    const byPeriod = own.spans.map((span, i) => [span, ...own.series.map(([, column]) => column[i])]);
    table(caption, ["period", ...own.series.map(([name]) => name)], byPeriod, false);
  }
}

function fill(select, values, chosen) {
  select.replaceChildren();
  for (const value of new Set(values)) add(select, "option", names.get(value), { value });
  if (values.includes(chosen)) select.value = chosen;
}

function showScenario(policy) {
  fill(policies, data.runs.filter((run) => run.scenario === scenarios.value).map((run) => run.policy), policy);
  show();
}

fill(scenarios, data.runs.map((run) => run.scenario), data.first[0]);
scenarios.addEventListener("change", () => showScenario(policies.value));
policies.addEventListener("change", show);
showScenario(data.first[1]);
