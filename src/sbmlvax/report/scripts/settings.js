// The user's settings: as they start, in a link, and as YAML that the pipeline runs.
/** @import { Page, Settings, Stop } from "./types.d.ts" */

/**
 * @param {Page} page
 * @returns {Settings}
 */
export function untouched(page) {
  const stops = structuredClone(page.campaign?.stops ?? []);
  return { supply: 1, delay: 0, capacity: 1, factors: page.ranges.sliders.map(() => 1), order: null, stops };
}

/** @param {Settings} settings */
export function asFragment(settings) {
  const stops = settings.stops.map((stop) => (stop.isVisited ? "" : "~") + stop.groups.join("."));
  const { supply, delay, capacity, factors, order } = settings;
  const entries = Object.entries({
    supply,
    delay,
    capacity,
    factors: factors.join("_"),
    order: order?.join("_"),
    stops: stops.join("_"),
  });
  return "#" +
    entries.filter(([, value]) => value !== undefined && value !== "").map((pair) => pair.join("=")).join("&");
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
  const visited = stops.flatMap((stop) => stop.groups);
  const isAStop = (/** @type {Stop} */ stop) =>
    campaign?.places.some(({ name, groups }) =>
      name === stop.place && stop.groups.every((group) => groups.includes(group))
    );
  return isWithin(supply, ranges.supply) && ranges.delays.includes(delay) && isWithin(capacity, ranges.capacity) &&
    factors.length === ranges.sliders.length &&
    ranges.sliders.every(({ lowest, highest }, i) => isWithin(factors[i], [lowest, highest])) &&
    (order === null || (order.length === page.order.length && page.order.every((group) => order.includes(group)))) &&
    stops.every(isAStop) && new Set(visited).size === visited.length;
}

/**
 * What a link leaves out is untouched. It may hold anything, so `wereChecked` must see the result.
 * @param {Page} page
 * @param {string} fragment
 */
export function fromFragment(page, fragment) {
  const given = new URLSearchParams(fragment.slice(1));
  const settings = untouched(page);
  for (const key of /** @type {const} */ (["supply", "delay", "capacity"])) {
    settings[key] = Number(given.get(key) ?? settings[key]);
  }
  settings.factors = given.get("factors")?.split("_").map(Number) ?? settings.factors;
  settings.order = given.get("order")?.split("_").map(Number) ?? null;
  settings.stops = given.get("stops")?.split("_").map((text) => {
    const groups = text.replace("~", "").split(".").map(Number);
    const place = page.campaign?.places.find((own) => own.groups.includes(groups[0]))?.name ?? "";
    return { place, groups, isVisited: !text.startsWith("~") };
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
  const lines = [`# Save this beside ${quoted(page.file)}, and run it. Its policy what_if is what the page shows.`];
  if (page.changes.length) lines.push(`# Give --set for each of ${quoted(page.changes)} again.`);
  lines.push(`extends: ${quoted(page.file)}`, "what_if:", `  policy: ${quoted(page.policy)}`);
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
  const stops = page.campaign
    ? settings.stops.filter((stop) => stop.isVisited).map((stop) => stop.groups)
    : settings.order?.map((group) => [group]);
  if (stops) {
    lines.push(
      stops.length ? "  order:" : "  order: []",
      ...stops.map((groups) => `    - ${quoted(groups.map((group) => page.groups[group]))}`),
    );
  }
  return lines.join("\n") + "\n";
}
