// A campaign's calendar under the user's settings, as `Planner` in policy/calendar/planner.py makes it.
/** @import { Campaign, Course, Settings, Stop, Visit } from "./types.d.ts" */
import { book, sumOf } from "./booking.js";

/**
 * @param {Campaign} campaign
 * @param {number} capacity
 */
export function teamsUnder(campaign, capacity) {
  return Math.max(1, Math.floor(capacity * campaign.outset.terms.teams + 0.5));
}

/**
 * @param {Campaign} campaign
 * @param {Course} course
 * @param {Settings} settings
 * @param {Stop[]} route
 * @returns {Visit[]}
 */
export function calendarOf(campaign, course, settings, route) {
  if (!course.teams) return [];
  const { outset, today, day } = campaign;
  const teams = teamsUnder(campaign, settings.capacity);
  const terms = {
    ...outset.terms,
    teams,
    parties: Math.min(outset.terms.parties, teams),
    lead_time: course.teams.leadTime,
  };
  const lots = course.teams.lots.map((lot) => ({ ...lot, doses: lot.doses + (settings.supply - 1) * lot.perSupply }));
  return book({ ...outset, terms, lots }, route).map((visit) => ({
    ...visit,
    place: outset.place_of[visit.stop.groups[0]],
    start: today + visit.first * day,
    end: today + visit.after * day,
    total: sumOf(visit.people),
    doses: visit.vials * terms.vial,
  }));
}

/**
 * Each channel of a visit, with its doses per time.
 * @param {Campaign} campaign
 * @param {Visit} visit
 */
export function ratesOf({ channels, effective }, { stop, round, people, start, end }) {
  return stop.groups.flatMap((group, i) => {
    const channel = channels[round - 1][group];
    return channel < 0 ? [] : [{ channel, rate: people[i] * effective[round - 1][group] / (end - start) }];
  });
}
