// What the settings give, beside the brief's plan and the baseline under the same values of the model.
/** @import { Campaign, Gain, Page, Plans, Visit } from "./types.d.ts" */
import { sumOf } from "./booking.js";
import { chart, when } from "./chart.js";
import { add, byId, table } from "./dom.js";
import { gainOf, totalWithout } from "./figures.js";
import { drawMap } from "./map.js";
import { agesOf, placeCalled, wordsFor } from "./order.js";
import { about, inAList, number, say } from "./words.js";

const YOUR_COLOUR = "#CC3311";
const NOISE = 5e-4; // of an outcome: a smaller difference is the kernel's own error

/** @param {Page} page */
function columnsOf(page) {
  return [say("your settings"), say("the brief's plan"), page.baseline];
}

/** @param {Gain} gain */
function withInterval({ gain, low, high }) {
  if (low === null || high === null) return about(gain);
  return say("{size} (90% interval: {low} to {high})", { size: about(gain), low: about(low), high: about(high) });
}

/**
 * @param {Page} page
 * @param {Plans} plans the draws of each, or its one run
 * @param {Plans} untouched
 */
export function showFigures(page, plans, untouched) {
  const gains = page.figures.map((figure) =>
    [plans.yours, plans.recommended].map((plan) => gainOf(figure, plan, plans, untouched))
  );
  const without = totalWithout(page, plans, untouched);
  const totals = [...gains[0].map(({ gain }) => without - page.objective.sign * gain), without];
  const rows = page.figures.map(({ title }, i) => [title, ...gains[i].map(withInterval), ""]);
  byId("figures").replaceChildren();
  table(byId("figures"), ["", ...columnsOf(page)], [[page.objective.title, ...totals.map(about)], ...rows]);
  byId("figures").dataset.totals = JSON.stringify({ totals, gains });
  byId("verdict").textContent = verdict(page, gains[0][0].gain, gains[0][1].gain, NOISE * Math.abs(gains[0][1].gain));
  showLosers(page, plans);
}

/**
 * The groups that are worse off on average than under the baseline.
 * @param {Page} page
 * @param {Plans} plans
 */
function showLosers(page, plans) {
  const losers = page.outcomes.flatMap(({ kind, title, sign }, i) => {
    const [yours, baseline] = [plans.yours, plans.baseline].map((runs) =>
      sumOf(runs.map((run) => run.outcomes[i])) / runs.length
    );
    const loss = sign * (yours - baseline);
    const isWorseOff = kind === "group" && loss > NOISE * Math.abs(baseline);
    return isWorseOff ? [say("{name} (by about {size})", { name: title, size: about(loss) })] : [];
  });
  const sentence = say("Worse off than with {other}: {groups}.", { other: page.baseline, groups: inAList(losers) });
  byId("losers").textContent = losers.length ? sentence : "";
}

/**
 * @param {Page} page
 * @param {number} yours
 * @param {number} recommended
 * @param {number} noise
 */
function verdict(page, yours, recommended, noise) {
  const values = { size: about(Math.abs(yours)), unit: page.objective.unit, other: page.baseline };
  let first = say("Your settings do as well as {other}, and no better.", values);
  if (Math.abs(yours) > noise && page.objective.isPrevented) {
    first = yours > 0
      ? say("Compared with {other}, your settings prevent about {size} {unit}.", values)
      : say("Compared with {other}, your settings add about {size} {unit}.", values);
  } else if (Math.abs(yours) > noise) {
    first = yours > 0
      ? say("Compared with {other}, your settings gain about {size} in {unit}.", values)
      : say("Compared with {other}, your settings lose about {size} in {unit}.", values);
  }
  const size = about(Math.abs(yours - recommended));
  if (Math.abs(yours - recommended) <= noise) return `${first} ${say("That is the same as the brief's plan.")}`;
  const second = yours > recommended
    ? say("That is {size} better than the brief's plan.", { size })
    : say("That is {size} worse than the brief's plan.", { size });
  return `${first} ${second}`;
}

/**
 * @param {Page} page
 * @param {Plans} central one run of each
 */
export function showCentral(page, central) {
  const runs = [central.yours[0], central.recommended[0], central.baseline[0]];
  const columns = columnsOf(page);
  for (const [id, kind] of [["totals", "total"], ["groups", "group"]]) {
    const rows = page.outcomes.flatMap((own, i) => {
      const largest = Math.max(...runs.map((run) => Math.abs(run.outcomes[i])));
      const values = runs.map((run) => Math.abs(run.outcomes[i]) > 1e-6 * largest ? run.outcomes[i] : 0);
      return own.kind === kind ? [[own.title, ...values]] : [];
    });
    byId(id).replaceChildren();
    table(byId(id), ["", ...columns], rows);
    if (kind === "group") byId("by-group").hidden = !rows.length;
  }

  byId("curves").replaceChildren();
  page.curves.forEach((name, i) => {
    const colours = [YOUR_COLOUR, ...page.colours];
    const lines = runs.map((run, j) => {
      return { name: columns[j], colour: colours[j], times: page.engine.times, values: run.curves[i], isDashed: !j };
    });
    chart(byId("curves"), wordsFor(page, name), lines.reverse(), page.clock);
  });
}

/**
 * @param {Page} page
 * @param {Campaign} campaign
 * @param {Visit[]} visits
 * @param {Visit[]} recommended
 * @param {number} supply in doses
 */
export function showCampaign(page, campaign, visits, recommended, supply) {
  byId("doses").textContent = aboutTheDoses(campaign, visits, supply).join(" ");
  byId("maps").replaceChildren();
  if (campaign.centres.length) {
    drawMap(byId("maps"), say("your settings"), campaign, visits);
    drawMap(byId("maps"), say("the brief's plan"), campaign, recommended);
    add(byId("maps"), "p", say("On this map, numbers give the order of the visits."), {
      class: "hint",
      style: "flex-basis: 100%",
    });
  }
  const rows = visits.toSorted((a, b) => a.start - b.start).map(({ place, stop, round, start, end, total, doses }) => {
    const alike = recommended.filter((visit) => visit.place === place && visit.round === round);
    const before = alike.find((visit) => visit.start === start) ?? alike[0];
    const name = placeCalled(campaign, place).words;
    const days = [start, end - campaign.day].map((time) => when(page.clock, time));
    return [
      round > 1 ? say("{place}, round {number}", { place: name, number: number(round) }) : name,
      agesOf(campaign, stop.groups),
      ...days,
      before ? when(page.clock, before.start) : say("no visit"),
      Math.round(total - 1e-6),
      doses,
    ];
  });
  const columns = [say("place"), say("ages"), say("first day"), say("last day"), say("first day in the brief")];
  byId("calendar").replaceChildren();
  table(byId("calendar"), [...columns, say("people"), say("doses")], rows);
}

/**
 * @param {Campaign} campaign
 * @param {Visit[]} visits
 * @param {number} supply
 */
function aboutTheDoses(campaign, visits, supply) {
  const used = sumOf(visits.map((visit) => visit.doses));
  const namesOf = (/** @type {Visit[]} */ some) =>
    inAList([...new Set(some.map((visit) => placeCalled(campaign, visit.place).words))]);
  const sentences = [say("The visits use {used} of {supply} doses.", { used: number(used), supply: number(supply) })];
  const cut = visits.filter((visit, i) => !visit.endsItsJob && !visits.slice(i + 1).some((v) => v.stop === visit.stop));
  if (cut.length) sentences.push(say("The doses run out in {places}.", { places: namesOf(cut) }));
  if (supply - used >= 1) sentences.push(say("{doses} are left over.", { doses: number(Math.round(supply - used)) }));
  const late = visits.filter((visit) => visit.after > campaign.outset.days);
  if (late.length) {
    sentences.push(
      say("The work in {places} goes on beyond the period that the figures count.", { places: namesOf(late) }),
    );
  }
  return sentences;
}
