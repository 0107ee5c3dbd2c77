// The user's settings: as they start, in a link, and as YAML that the pipeline runs.
/** @import { ListedStop, Page, Settings } from "./types.d.ts" */
import { say } from "./words.js";

/**
 * @param {Page} page
 * @returns {Settings}
 */
export function untouched(page) {
  const stops = structuredClone(page.campaign?.stops ?? []);
  return { supply: 1, delay: 0, capacity: 1, factors: page.ranges.sliders.map(() => 1), order: null, stops };
}

/** Of a link's settings and the page that they are for.
 * @param {Page} page
 * @param {string} text */
function checksum(page, text) {
  return [...page.stamp + text].reduce((sum, letter) => (31 * sum + letter.charCodeAt(0)) % 1e9, 7).toString(36);
}

/**
 * @param {Page} page
 * @param {Settings} settings
 */
export function asFragment(page, settings) {
  const stops = settings.stops.map((stop) =>
    (stop.isListed ? "" : "~") + [stop.groups.join("."), stop.rounds, stop.part].join("x")
  );
  const { supply, delay, capacity, factors, order } = settings;
  const entries = Object.entries({
    supply,
    delay,
    capacity,
    factors: factors.join("_"),
    order: order?.join("_"),
    stops: stops.join("_"),
  });
  const text = entries.filter(([, value]) => value !== undefined && value !== "").map((pair) => pair.join("=")).join(
    "&",
  );
  return `#${text}&check=${checksum(page, text)}`;
}

/**
 * @param {number} value
 * @param {number[]} range without one, only 1 is within it
 */
function isWithin(value, [lowest = 1, highest = 1]) {
  return lowest <= value && value <= highest;
}

/**
 * @param {Page} page
 * @param {Settings} settings
 */
export function wereChecked(page, { supply, delay, capacity, factors, order, stops }) {
  const { ranges, campaign } = page;
  const isAStop = (/** @type {ListedStop} */ stop) =>
    Number.isInteger(stop.rounds) && isWithin(stop.rounds, [1, campaign?.channels.length ?? 1]) &&
    isWithin(stop.part, [1e-9, 1]) && new Set(stop.groups).size === stop.groups.length &&
    campaign?.places.some(({ name, groups }) =>
      name === stop.place && stop.groups.every((group) => groups.includes(group))
    );
  return isWithin(supply, ranges.supply) && ranges.delays.includes(delay) && isWithin(capacity, ranges.capacity) &&
    factors.length === ranges.sliders.length &&
    ranges.sliders.every(({ lowest, highest }, i) => isWithin(factors[i], [lowest, highest])) &&
    (order === null || (order.length === page.order.length && page.order.every((group) => order.includes(group)))) &&
    stops.every(isAStop);
}

/**
 * Null for a link that was cut short, edited, or made on another plan's page. `wereChecked` must still see the result.
 * @param {Page} page
 * @param {string} fragment
 */
export function fromFragment(page, fragment) {
  const [text, check] = fragment.slice(1).split("&check=");
  if (text && check !== checksum(page, text)) return null;
  const given = new URLSearchParams(text);
  const settings = untouched(page);
  for (const key of /** @type {const} */ (["supply", "delay", "capacity"])) {
    settings[key] = Number(given.get(key) ?? settings[key]);
  }
  settings.factors = given.get("factors")?.split("_").map(Number) ?? settings.factors;
  settings.order = given.get("order")?.split("_").map(Number) ?? null;
  settings.stops = given.get("stops")?.split("_").map((text) => {
    const [members, rounds, part] = text.replace("~", "").split("x");
    const groups = members.split(".").map(Number);
    const place = page.campaign?.places.find((own) => own.groups.includes(groups[0]))?.name ?? "";
    return { place, groups, rounds: Number(rounds), part: Number(part), isListed: !text.startsWith("~") };
  }) ?? settings.stops;
  return settings;
}

/**
 * JSON is YAML too, and keeps a name as text.
 * @param {Page} page
 * @param {Settings} settings
 */
export function asYaml(page, settings) {
  const quoted = JSON.stringify;
  const lines = [`# ${say("Its policy what_if is what the page shows.")}`];
  if (page.changes.length) {
    lines.push(`# ${say("Give --set again for each of {values}.", { values: quoted(page.changes) })}`);
  }
  lines.push(`extends: ${quoted(page.file)}`);
  if (page.replanFrom) lines.push(`replan_from: ${quoted(page.replanFrom)}`);
  lines.push("recommend: what_if", "what_if:", `  policy: ${quoted(page.policy)}`);
  if (settings.supply !== 1) lines.push(`  supply: ${settings.supply}`);
  if (settings.delay !== 0) lines.push(`  delay: ${settings.delay}`);
  if (settings.capacity !== 1) lines.push(`  capacity: ${settings.capacity}`);
  const changed = page.ranges.sliders.map(({ name }, i) => ({ name, factor: settings.factors[i] })).filter((own) =>
    own.factor !== 1
  );
  if (changed.length) {
    lines.push(
      "  set:",
      ...changed.map(({ name, factor }) => `    ${quoted(name)}: ${quoted(`${factor} * ${name}`)}`),
    );
  }
  const named = (/** @type {number[]} */ groups) => groups.map((group) => page.groups[group]);
  const entries = page.campaign
    ? withoutRepeats(settings.stops.filter((stop) => stop.isListed))
      .map(({ groups, rounds, part }) => ({ visit: named(groups), rounds, part }))
    : settings.order?.map((group) => named([group]));
  if (entries) {
    lines.push(entries.length ? "  order:" : "  order: []", ...entries.map((entry) => `    - ${quoted(entry)}`));
  }
  return lines.join("\n") + "\n";
}

/**
 * A stop has nothing to do for ages that an earlier one has served as far, and a study may not list it for those.
 * @param {ListedStop[]} stops
 */
export function withoutRepeats(stops) {
  return stops.map((stop, i) => {
    const served = stops.slice(0, i).filter((earlier) => earlier.part >= stop.part).flatMap((own) => own.groups);
    return { ...stop, groups: stop.groups.filter((group) => !served.includes(group)) };
  }).filter((stop) => stop.groups.length);
}
