// The report's selectors: draws the chosen scenario and policy from the page's own data.
/** @import { ByPeriod, Reported, ReportData } from "./types.d.ts" */
import { chart } from "./chart.js";
import { add, byId, table } from "./dom.js";

/** @type {ReportData} */
const data = JSON.parse(byId("data").textContent ?? "");
const names = new Map(data.names);
const policyColours = new Map(data.policyColours);
const scenarios = /** @type {HTMLSelectElement} */ (byId("scenario"));
const policies = /** @type {HTMLSelectElement} */ (byId("policy"));
const shown = byId("shown");

/**
 * @param {string} caption
 * @param {boolean} isOpen
 */
function folded(caption, isOpen) {
  const details = add(shown, "details", "", isOpen ? { open: "" } : {});
  add(details, "summary", caption);
  return details;
}

/**
 * The largest series, as many as there are colours. The table beside the chart has them all.
 * @param {Element} parent
 * @param {string} title
 * @param {ByPeriod} byPeriod
 * @param {boolean} perTime
 */
function steps(parent, title, { starts, ends, series }, perTime) {
  const size = (/** @type {number[]} */ values) => values.reduce((sum, value) => sum + Math.abs(value), 0);
  const largest = [...series].sort((a, b) => size(b[1]) - size(a[1])).slice(0, data.groupColours.length);
  const times = starts.flatMap((start, i) => [start, ends[i]]);
  const lines = series.filter((one) => largest.includes(one)).map(([name, amounts], i) => {
    const values = amounts.flatMap((value, period) =>
      Array(2).fill(value / (perTime ? ends[period] - starts[period] : 1))
    );
    return { name, colour: data.groupColours[i], times, values };
  });
  chart(parent, title + (largest.length < series.length ? `: the ${largest.length} largest` : ""), lines, data.clock);
}

/**
 * @param {Reported} run
 * @param {number} curve
 */
function lineOf({ policy, curves }, curve) {
  const style = { name: names.get(policy) ?? "", colour: policyColours.get(policy) ?? "" };
  return { ...style, times: curves?.times ?? [], values: curves?.series[curve][1] ?? [] };
}

function show() {
  const inScenario = data.runs.filter((run) => run.scenario === scenarios.value);
  const runs = [...new Set([policies.value, data.baseline])].flatMap((name) =>
    inScenario.filter((run) => run.policy === name)
  );
  const [run] = runs;
  shown.replaceChildren();
  const charts = add(shown, "div", "", { class: "charts" });
  const plan = names.get(run.policy);
  if (run.doses) steps(charts, `${plan}: doses given per ${data.timeUnit}`, run.doses, true);
  if (run.marginal) steps(charts, `${plan}: the gain from one more dose (${data.unit})`, run.marginal, false);
  run.curves?.series.forEach(([name], i) => chart(charts, name, runs.map((own) => lineOf(own, i)), data.clock));
  const values = runs.map((own) => new Map(own.values));
  const rows = run.values.map(([name]) => [name, ...values.map((own) => own.get(name))]);
  table(folded("Outcomes", rows.length < 40), ["quantity", ...runs.map((own) => names.get(own.policy) ?? "")], rows);
  for (
    const [caption, own] of Object.entries({ "Doses given": run.doses, "The gain from one more dose": run.marginal })
  ) {
    if (!own) continue;
    const byPeriod = own.spans.map((span, i) => [span, ...own.series.map(([, column]) => column[i])]);
    table(folded(caption, false), ["period", ...own.series.map(([name]) => name)], byPeriod);
  }
}

/**
 * @param {HTMLSelectElement} select
 * @param {string[]} values
 * @param {string} chosen
 */
function fill(select, values, chosen) {
  select.replaceChildren();
  for (const value of new Set(values)) add(select, "option", names.get(value), { value });
  if (values.includes(chosen)) select.value = chosen;
}

/** @param {string} policy */
function showScenario(policy) {
  fill(policies, data.runs.filter((run) => run.scenario === scenarios.value).map((run) => run.policy), policy);
  show();
}

fill(scenarios, data.runs.map((run) => run.scenario), data.first[0]);
scenarios.addEventListener("change", () => showScenario(policies.value));
policies.addEventListener("change", show);
showScenario(data.first[1]);
// After Back, a browser may restore the selectors and not what was drawn for them.
addEventListener("pageshow", () => setTimeout(() => showScenario(policies.value)));
