// What the settings give, beside the recommended policy and the baseline as the results have them.
/** @import { Campaign, Numbers, Page, Result, Visit } from "./types.d.ts" */
import { chart, extent, when } from "./chart.js";
import { add, byId, table } from "./dom.js";
import { drawMap } from "./map.js";
import { agesOf, placeCalled } from "./order.js";

const YOURS = "your settings";
const YOUR_COLOUR = "#CC3311";
const NOISE_OF_DRAWS = 2e-3; // of the objective: their step is chosen to this

/** The baseline once, if it is the recommended policy too. @param {Page} page */
function referencesOf({ references }) {
  return references[0].name === references[1].name ? [references[0]] : references;
}

/**
 * @param {Page} page
 * @param {Result} result
 * @param {number} noise a smaller difference in the objective is the kernel's own error
 */
export function showOutcomes(page, result, noise) {
  const references = referencesOf(page);
  const columns = [YOURS, ...references.map((own) => own.name)];
  const rowOf = (
    /** @type {string} */ title,
    /** @type {number} */ i,
  ) => [title, result.outcomes[i], ...references.map((own) => own.outcomes[i])];
  const totals = page.outcomes.flatMap((own, i) => own.group ? [] : [rowOf(own.title, i)]);
  if (!page.outcomes.some((own) => own.quantity === page.objective.quantity)) {
    totals.unshift([page.objective.title, result.objective, ...references.map((own) => own.objective)]);
  }
  byId("totals").replaceChildren();
  table(byId("totals"), ["", ...columns], totals);
  const byGroup = page.outcomes.flatMap((own, i) => own.isByGroup ? [rowOf(own.group, i)] : []);
  byId("groups").replaceChildren();
  table(byId("groups"), ["", ...columns], byGroup);
  byId("by-group").hidden = !byGroup.length;

  const differences = references.map((own) => own.objective - result.objective);
  const basis = page.engine.draws.length ? "With your settings, at the central values" : "With your settings";
  const central = verdict(page, basis, differences, noise);
  byId("verdict").textContent = quotesMeans(page) ? "Working out the mean over the draws\u2026" : central;
  byId("central").textContent = quotesMeans(page) ? central : "";
}

/** As the brief of a campaign does. @param {Page} page */
function quotesMeans(page) {
  return Boolean(page.campaign && page.engine.draws.length);
}

/**
 * @param {Page} page
 * @param {string} basis
 * @param {number[]} differences in the objective: each reference's, less that under the settings
 * @param {number} noise
 */
function verdict(page, basis, differences, noise) {
  const comparisons = referencesOf(page).map((own, i) => {
    const gain = Math.abs(differences[i]) > noise ? page.objective.sign * differences[i] : 0;
    const size = Math.abs(gain).toLocaleString("en", { maximumSignificantDigits: 3 });
    const words = gain ? `${size} ${gain > 0 ? "better" : "worse"} than` : "about the same as";
    return `${words} under \u201c${own.name}\u201d`;
  });
  return `${basis}, ${page.objective.title}: ${comparisons.join(", and ")}.`;
}

/**
 * @param {Page} page
 * @param {Result} result
 */
export function showCurves(page, result) {
  byId("curves").replaceChildren();
  page.curves.forEach((name, i) => {
    const lines = referencesOf(page).map(({ name, colour, times, curves }) => ({
      name,
      colour,
      times,
      values: curves[i],
    }));
    const yours = {
      name: YOURS,
      colour: YOUR_COLOUR,
      times: page.engine.times,
      values: result.curves[i],
      isDashed: true,
    };
    chart(byId("curves"), page.words[name], [...lines, yours], page.clock);
  });
}

/** The mean, and what nine of ten lie between, as NumPy's quantiles. @param {Numbers} values */
function spreadOf(values) {
  const sorted = Float64Array.from(values).sort();
  const [low, high] = [0.05, 0.95].map((level) => {
    const position = level * (sorted.length - 1);
    return sorted[Math.floor(position)] + (position % 1) * (sorted[Math.ceil(position)] - sorted[Math.floor(position)]);
  });
  return [sorted.reduce((sum, value) => sum + value) / sorted.length, low, high];
}

/**
 * @param {Page} page
 * @param {number[]} draws the objective in each
 */
export function showIntervals(page, draws) {
  const [recommended, baseline] = page.references;
  const gains = (/** @type {Numbers} */ own) =>
    Array.from(own, (value, i) => page.objective.sign * (baseline.draws[i] - value));
  const rows = [[YOURS, ...spreadOf(gains(draws))], [recommended.name, ...spreadOf(gains(recommended.draws))]];
  byId("intervals").replaceChildren();
  add(
    byId("intervals"),
    "p",
    `The gain over \u201c${baseline.name}\u201d in ${draws.length} draws of the uncertain values. ` +
      "Its mean can lie far from the gain at the central values, which the curves show.",
  );
  table(byId("intervals"), ["", "mean", "5%", "95%"], rows);
  if (quotesMeans(page)) {
    const [mean] = spreadOf(draws);
    const differences = referencesOf(page).map((own) => spreadOf(own.draws)[0] - mean);
    const noise = NOISE_OF_DRAWS * Math.abs(mean);
    byId("verdict").textContent = verdict(page, "With your settings, on average", differences, noise);
  }
}

/**
 * @param {Page} page
 * @param {Campaign} campaign
 * @param {Visit[]} visits
 * @param {Visit[]} recommended
 */
export function showCampaign(page, campaign, visits, recommended) {
  byId("maps").replaceChildren();
  if (campaign.centres.length) {
    const times = extent([[...visits, ...recommended].map((visit) => visit.start)]);
    drawMap(byId("maps"), "Your settings", campaign, visits, times);
    drawMap(byId("maps"), "As recommended", campaign, recommended, times);
  }
  const rows = visits.toSorted((a, b) => a.start - b.start).map(
    ({ place, stop, round, start, end, teams, total, doses }) => {
      const before = recommended.find((visit) => visit.place === place && visit.round === round);
      const days = [
        when(page.clock, start),
        when(page.clock, end - campaign.day),
        before ? when(page.clock, before.start) : "no visit",
      ];
      return [
        placeCalled(campaign, place).words + (round > 1 ? `, round ${round}` : ""),
        agesOf(campaign, stop.groups),
        ...days,
        teams,
        Math.round(total - 1e-6),
        doses,
      ];
    },
  );
  byId("calendar").replaceChildren();
  table(
    byId("calendar"),
    ["place", "ages", "first day", "last day", "as recommended", "teams", "people", "doses"],
    rows,
  );
}
