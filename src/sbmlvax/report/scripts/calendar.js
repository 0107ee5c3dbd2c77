// A campaign's calendar. It follows `Planner.calendar` in policy/visits.py, and a test holds the two together.
/** @import { Campaign, Course, Settings, Stop, Visit } from "./types.d.ts" */

/**
 * @param {Campaign} campaign
 * @param {number} capacity
 */
export function teamsUnder(campaign, capacity) {
  return Math.max(1, Math.floor(capacity * campaign.terms.teams + 0.5));
}

/**
 * @param {Float64Array} byGroup
 * @param {Stop} stop
 */
function totalAt(byGroup, stop) {
  return stop.groups.reduce((sum, group) => sum + byGroup[group], 0);
}

/**
 * Each stop goes to the party that is free first, and begins once its doses have come. It counts in days from today.
 * @param {Campaign} campaign
 * @param {Course} course
 * @param {Settings} settings
 */
export function calendarOf(campaign, course, settings) {
  /** @type {Visit[]} */
  const visits = [];
  if (!course.teams) return visits;
  const { terms } = campaign;
  const { perSupply, leadTime } = course.teams;
  const received = course.teams.received.map((doses, day) => doses + (settings.supply - 1) * perSupply[day]);
  const teams = teamsUnder(campaign, settings.capacity);
  const parties = Math.min(terms.parties, teams);
  const free = Array(parties).fill(leadTime);
  let used = 0;
  for (const stop of settings.stops.filter((own) => own.isVisited)) {
    const vialsLeft = Math.floor((received[received.length - 1] - used) / terms.vial);
    const party = free.indexOf(Math.min(...free));
    if (vialsLeft < 1 || free[party] >= received.length) break;
    const needed = totalAt(campaign.doses, stop) / (1 - terms.wastage);
    const doses = terms.vial * Math.min(Math.ceil(needed / terms.vial - 1e-9), vialsLeft);
    const arrival = received.findIndex((soFar) => soFar >= used + doses);
    if (doses < terms.vial || arrival < 0) continue;
    const first = Math.max(free[party], arrival);
    const part = Math.min(1, doses / needed);
    const people = part * totalAt(campaign.people, stop);
    const ownTeams = Math.floor(teams / parties) + (party < teams % parties ? 1 : 0);
    const days = Math.ceil(people / (ownTeams * terms.per_team_day) - 1e-9);
    if (part < 1 && first + days > received.length) continue;
    if (part < 1 && visits.length && people < terms.per_team_day) continue;
    const [start, end] = [first, first + days].map((day) => campaign.today + day * campaign.day);
    visits.push({ stop, start, end, teams: ownTeams, people, doses });
    free[party] = first + days + terms.move_time;
    used += doses;
  }
  return visits;
}

/**
 * The doses per time that a visit gives to one of its groups.
 * @param {Campaign} campaign
 * @param {Visit} visit
 * @param {number} group
 */
export function rateOf(campaign, visit, group) {
  return visit.people / totalAt(campaign.people, visit.stop) * campaign.doses[group] / (visit.end - visit.start);
}
