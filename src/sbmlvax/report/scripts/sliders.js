// The sliders, in the study's own words.
/** @import { Page, Settings } from "./types.d.ts" */
import { teamsUnder } from "./calendar.js";
import { add, number } from "./dom.js";

/**
 * @param {Element} parent
 * @param {string} title
 * @param {{ id: string, min: number, max: number, step: number, value: number }} range
 * @param {(position: number) => string} inWords
 * @param {(position: number) => void} choose
 */
function slider(parent, title, range, inWords, choose) {
  const label = add(parent, "label", `${title}: `, { class: "slider" });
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
 * @param {Element} parent
 * @param {Page} page
 * @param {Settings} settings which they change
 * @param {() => void} changed
 */
export function showSliders(parent, page, settings, changed) {
  const { ranges, campaign } = page;
  const percent = (/** @type {number} */ factor) => `${number(100 * factor)}% of the study's`;
  const setter = (/** @type {(position: number) => void} */ set) => (/** @type {number} */ position) => {
    set(position);
    changed();
  };
  parent.replaceChildren();
  if (ranges.supply.length) {
    const range = { id: "supply", min: ranges.supply[0], max: ranges.supply[1], step: 0.05, value: settings.supply };
    slider(parent, "Doses", range, percent, setter((factor) => settings.supply = factor));
  }
  if (ranges.delays.length > 1) {
    const range = {
      id: "delay",
      min: 0,
      max: ranges.delays.length - 1,
      step: 1,
      value: ranges.delays.indexOf(settings.delay),
    };
    const inWords = (/** @type {number} */ i) => i ? `${number(ranges.delays[i])} ${page.timeUnit}(s) late` : "on time";
    slider(
      parent,
      campaign ? "The doses and the start" : "They come",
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
    slider(parent, "Teams", range, number, setter((count) => settings.capacity = count / teams));
  } else if (ranges.capacity.length) {
    const range = { id: "capacity", min: least, max: most, step: 0.05, value: settings.capacity };
    slider(parent, "Capacity to vaccinate", range, percent, setter((factor) => settings.capacity = factor));
  }
  ranges.sliders.forEach(({ name, value, lowest, highest }, i) => {
    const range = { id: `factor-${i}`, min: lowest, max: highest, step: 0.01, value: settings.factors[i] };
    const inWords = (/** @type {number} */ factor) => value === null ? percent(factor) : number(factor * value);
    slider(parent, page.words[name], range, inWords, setter((factor) => settings.factors[i] = factor));
  });
}
