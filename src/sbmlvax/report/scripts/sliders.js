// The sliders, in the study's own words.
/** @import { Page, Settings } from "./types.d.ts" */
import { teamsUnder } from "./calendar.js";
import { add } from "./dom.js";
import { wordsFor } from "./order.js";
import { LOCALE, number, say } from "./words.js";

/**
 * @param {Element} parent
 * @param {string} title
 * @param {{ id: string, min: number, max: number, step: number, value: number }} range
 * @param {(position: number) => string} inWords
 * @param {(position: number) => void} choose
 */
function slider(parent, title, range, inWords, choose) {
  const label = add(parent, "label", say("{title}: {part}", { title, part: "" }), { class: "slider" });
  const shown = add(label, "strong");
  const input = /** @type {HTMLInputElement} */ (add(label, "input", "", { type: "range", ...range }));
  const describe = (/** @type {number} */ position) => {
    shown.textContent = inWords(position);
    input.setAttribute("aria-valuetext", inWords(position));
  };
  describe(range.value);
  input.addEventListener("input", () => {
    describe(input.valueAsNumber);
    choose(input.valueAsNumber);
  });
}

/**
 * @param {Page} page
 * @param {number} time
 */
function duration({ timeUnit }, time) {
  if (timeUnit === "time") return number(time);
  return time.toLocaleString(LOCALE, { style: "unit", unit: timeUnit, unitDisplay: "long" });
}

/**
 * @param {Element} parent
 * @param {Page} page
 * @param {Settings} settings which they change
 * @param {() => void} changed
 */
export function showSliders(parent, page, settings, changed) {
  const { ranges, campaign } = page;
  const percent = (/** @type {number} */ factor) => say("{part}% of the study's", { part: number(100 * factor) });
  const setter = (/** @type {(position: number) => void} */ set) => (/** @type {number} */ position) => {
    set(position);
    changed();
  };
  parent.replaceChildren();
  if (ranges.supply.length) {
    const range = { id: "supply", min: ranges.supply[0], max: ranges.supply[1], step: 0.05, value: settings.supply };
    const inWords = (/** @type {number} */ factor) => number(factor * page.doses);
    slider(parent, say("Doses"), range, inWords, setter((factor) => settings.supply = factor));
  }
  if (ranges.delays.length > 1) {
    const range = {
      id: "delay",
      min: 0,
      max: ranges.delays.length - 1,
      step: 1,
      value: ranges.delays.indexOf(settings.delay),
    };
    const inWords = (/** @type {number} */ i) =>
      i ? say("{time} later", { time: duration(page, ranges.delays[i]) }) : say("on time");
    slider(
      parent,
      campaign ? say("The start") : say("The deliveries"),
      range,
      inWords,
      setter((i) => settings.delay = ranges.delays[i]),
    );
  }
  const [least, most] = ranges.capacity;
  if (campaign) {
    const { teams } = campaign.outset.terms;
    const range = {
      id: "capacity",
      min: Math.ceil(least * teams),
      max: most * teams,
      step: 1,
      value: teamsUnder(campaign, settings.capacity),
    };
    slider(parent, say("Teams"), range, number, setter((count) => settings.capacity = count / teams));
  } else if (ranges.capacity.length) {
    const range = { id: "capacity", min: least, max: most, step: 0.05, value: settings.capacity };
    slider(parent, say("Capacity to vaccinate"), range, percent, setter((factor) => settings.capacity = factor));
  }
  ranges.sliders.forEach(({ name, value, lowest, highest }, i) => {
    const range = { id: `factor-${i}`, min: lowest, max: highest, step: 0.01, value: settings.factors[i] };
    const inWords = (/** @type {number} */ factor) => value === null ? percent(factor) : number(factor * value);
    slider(parent, wordsFor(page, name), range, inWords, setter((factor) => settings.factors[i] = factor));
  });
}
