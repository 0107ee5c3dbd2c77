// From a route to its visits. It follows policy/calendar/booking.py, which explains it; a test holds the two together.
/** @import { Booked, Job, Lot, Outset, Party, Stop } from "./types.d.ts" */
import { ROUNDING, Store } from "./store.js";

const NOBODY = 0.5;
const CRUMB = 0.002;
const LATER_TURNS = 1e6;
const LONG_AGO = -10000;

/** @param {number[]} values */
export function sumOf(values) {
  return values.reduce((sum, value) => sum + value, 0);
}

/**
 * @param {Job | null} one
 * @param {Job | null} other
 */
function isSameJob(one, other) {
  const key = (/** @type {Job} */ { stop, round }) => [stop.groups, stop.rounds, stop.part, round].join(" ");
  return Boolean(one && other && key(one) === key(other));
}

/**
 * @param {Outset} outset
 * @param {Stop[]} route
 */
export function book(outset, route) {
  const booking = new Booking(outset, route);
  while (booking.firstRounds.length || booking.laterRounds.length) {
    const [party] = booking.parties.toSorted((a, b) =>
      Math.min(outset.days, booking.turnOf(a)) - Math.min(outset.days, booking.turnOf(b)) ||
      Number(!a.job) - Number(!b.job) || (a.job ? a.turn - b.turn : 0)
    );
    if (booking.turnOf(party) >= outset.days) break;
    booking.findWorkFor(party);
  }
  return booking.visits;
}

class Booking {
  /**
   * @param {Outset} outset
   * @param {Stop[]} route
   */
  constructor(outset, route) {
    this.outset = outset;
    const terms = this.terms = outset.terms;
    this.store = new Store(outset.lots);
    this.aside = new Map(outset.place_of.map((place) => [place, new Store()]));
    this.done = structuredClone(outset.done);
    this.ended = new Map(structuredClone(outset.ended));
    this.closed = new Map(outset.closed);
    this.hasBegun = outset.done.flat().some(Boolean);
    /** @type {Booked[]} */
    this.visits = [];
    /** @type {Party[]} */
    this.parties = Array.from({ length: terms.parties }, (_, index) => {
      const where = outset.parties[index] ?? { place: "", left: LONG_AGO, under_way: null, round: 1, turn: 0 };
      const teams = Math.floor(terms.teams / terms.parties) + (index < terms.teams % terms.parties ? 1 : 0);
      const stop = where.under_way;
      const rounds = route.find((own) => String(own.groups) === String(stop?.groups))?.rounds ?? 1;
      const job = stop && { stop: { ...stop, rounds: Math.max(where.round, rounds) }, round: where.round };
      return {
        number: index + 1,
        teams,
        waitsUntil: terms.lead_time,
        place: where.place,
        left: where.left,
        turn: where.turn,
        job,
      };
    });
    const underWay = this.parties.flatMap((party) => party.job ?? []);
    this.firstRounds = [...underWay.filter((job) => job.round === 1), ...route.map((stop) => ({ stop, round: 1 }))];
    /** @type {Job[]} */
    this.laterRounds = [];
    for (const stop of [...underWay.map((job) => job.stop), ...route]) this.oweLaterRounds(stop);
  }

  /** @param {Stop} stop */
  oweLaterRounds(stop) {
    const owed = Array.from({ length: stop.rounds - 1 }, (_, i) => ({ stop, round: i + 2 }))
      .filter((job) => sumOf(this.peopleFor(job)) > NOBODY);
    if (!owed.length || this.laterRounds.some((job) => String(job.stop.groups) === String(stop.groups))) return;
    this.laterRounds.push(...owed);
    const doses = sumOf(owed.map((job) => this.dosesFor(job, this.peopleFor(job)) * (1 + this.laterPerDose(job))));
    this.putAside(owed[0], this.store.lots, doses, Math.max(0, this.due(owed[0])));
  }

  /** @param {Party} party */
  turnOf(party) {
    return Math.max(party.waitsUntil, party.left + (party.job ? 0 : this.terms.move_time));
  }

  /** @param {Party} party */
  findWorkFor(party) {
    if (!this.store.lots.length) this.firstRounds = [];
    const afterAMove = Math.max(party.waitsUntil, party.left + this.terms.move_time);
    let soonest = this.done.length > 1 ? afterAMove + Math.max(1, this.terms.between_rounds) : Infinity;
    const later = this.laterRounds.toSorted((a, b) => this.due(a) - this.due(b));
    for (const job of [...(party.job ? [party.job] : []), ...later, ...this.firstRounds]) {
      if (this.parties.some((other) => other !== party && isSameJob(other.job, job))) continue;
      const isThere = this.placeOf(job) === party.place;
      const found = this.earliest(job, party, isThere ? Math.max(party.waitsUntil, party.left) : afterAMove);
      if (!found) this.drop(job, party);
      else if (found.visit.first <= afterAMove) return this.bookVisit(party, found.visit, found.lots);
      else soonest = Math.min(soonest, found.visit.first);
    }
    party.waitsUntil = soonest;
  }

  /**
   * @param {Job} job
   * @param {Party} party
   */
  drop(job, party) {
    const jobs = job.round === 1 ? this.firstRounds : this.laterRounds;
    const index = jobs.findIndex((other) => isSameJob(other, job));
    if (index >= 0) jobs.splice(index, 1);
    if (isSameJob(party.job, job)) party.job = null;
  }

  /**
   * @param {Job} job
   * @param {Party} party
   * @param {number} day
   */
  earliest(job, party, day) {
    const people = this.peopleFor(job);
    const target = sumOf(job.stop.groups.map((group) => this.outset.targets[group]));
    if (sumOf(people) < Math.max(NOBODY, CRUMB * target)) return null;
    const closed = this.closed.get(this.placeOf(job)) ?? [];
    day = Math.max(day, this.due(job));
    while (true) {
      for (const [closes, opens] of closed) if (closes <= day && day < opens) day = opens;
      if (day >= this.outset.days) return null;
      const closesNext = Math.min(...closed.map(([closes]) => closes).filter((closes) => closes > day));
      const found = this.visitFrom(day, closesNext, job, party, people);
      if (found) return found;
      day = this.storeOf(job).nextArrival(day);
    }
  }

  /**
   * @param {number} day
   * @param {number} closes
   * @param {Job} job
   * @param {Party} party
   * @param {number[]} people
   * @returns {{ visit: Booked, lots: Lot[] } | null}
   */
  visitFrom(day, closes, job, party, people) {
    const { terms } = this;
    const store = this.storeOf(job);
    const teamDays = sumOf(people.map((count, i) => count / this.outset.paces[job.stop.groups[i]]));
    const days = teamDays / party.teams;
    const needed = this.dosesFor(job, people);
    const lots = store.withinReach(day, needed / days);
    let share = Math.min(1, (Math.min(closes, ...lots.map((lot) => lot.expires)) - day) / days);

    const laterPerDose = job.round === 1 ? this.laterPerDose(job) : 0;
    let vials = Math.min(this.vialsFor(share * needed), Math.floor(this.vialsIn(lots) / (1 + laterPerDose) + ROUNDING));
    if (laterPerDose) {
      const length = Math.ceil(Math.min(share, vials * terms.vial / needed) * days);
      const courseEnds = day + length + (job.stop.rounds - 1) * (terms.between_rounds + length);
      const lasting = this.vialsIn(lots.filter((lot) => lot.expires >= courseEnds));
      vials = Math.min(vials, Math.floor(lasting / laterPerDose + ROUNDING));
    }
    share = Math.min(share, vials * terms.vial / needed + 1e-12);

    const isWorthIt = share === 1 || share * teamDays >= 1 - ROUNDING || job.round > 1;
    const usesUpTheSupply = (isSameJob(job, party.job) || !this.hasBegun) && store.nextArrival(day) === Infinity;
    if (vials < 1 || !(isWorthIt || usesUpTheSupply)) return null;
    const after = day + Math.max(1, Math.ceil(share * days - 1e-9));
    const served = people.map((count) => share * count);
    const who = { party: party.number, teams: party.teams };
    return { visit: { ...job, ...who, first: day, after, people: served, vials, endsItsJob: share === 1 }, lots };
  }

  /**
   * @param {Party} party
   * @param {Booked} visit
   * @param {Lot[]} lots
   */
  bookVisit(party, visit, lots) {
    const { stop, round } = visit;
    const job = { stop, round };
    const place = this.placeOf(job);
    const doses = visit.vials * this.terms.vial;
    this.storeOf(job).take(lots, doses);
    if (round === 1 && stop.rounds > 1) {
      const used = Math.min(doses, this.dosesFor(job, visit.people));
      this.putAside(job, lots, used * this.laterPerDose(job), visit.after + this.terms.between_rounds);
    }
    stop.groups.forEach((group, i) => this.done[round - 1][group] += visit.people[i]);
    this.endedIn(job)[round - 1] = visit.after;
    this.hasBegun = true;
    const next = { stop, round: round + 1 };
    if (round < stop.rounds && !this.laterRounds.some((other) => isSameJob(other, next))) this.laterRounds.push(next);

    const isShutOut = this.closed.get(place)?.some(([closes]) => closes === visit.after);
    Object.assign(party, { place, left: visit.after, waitsUntil: visit.after, job: isShutOut ? null : job });
    party.turn = LATER_TURNS + this.visits.length;
    if (visit.endsItsJob) this.drop(job, party);
    this.record(visit);
  }

  /**
   * @param {Job} job
   * @param {Lot[]} lots
   * @param {number} doses
   * @param {number} due
   */
  putAside(job, lots, doses, due) {
    const lasting = lots.filter((lot) => lot.expires > due).sort((a, b) => b.expires - a.expires || 0);
    const taken = this.store.take(lasting, this.vialsFor(doses) * this.terms.vial);
    this.aside.get(this.placeOf(job))?.put(taken);
  }

  /** @param {Booked} visit */
  record(visit) {
    const last = this.visits.findLast((own) => own.party === visit.party);
    const daily = (/** @type {Booked} */ own) => own.vials / (own.after - own.first);
    if (!last || !isSameJob(last, visit) || last.after !== visit.first || Math.abs(daily(last) - daily(visit)) > 1) {
      this.visits.push(visit);
      return;
    }
    const people = last.people.map((count, i) => count + visit.people[i]);
    Object.assign(last, { ...visit, first: last.first, people, vials: last.vials + visit.vials });
  }

  /** @param {Job} job */
  placeOf(job) {
    return this.outset.place_of[job.stop.groups[0]];
  }

  /** @param {Job} job */
  endedIn(job) {
    return /** @type {number[]} */ (this.ended.get(this.placeOf(job)));
  }

  /** @param {Job} job */
  storeOf(job) {
    return job.round === 1 ? this.store : /** @type {Store} */ (this.aside.get(this.placeOf(job)));
  }

  /** @param {Job} job */
  peopleFor({ stop, round }) {
    const { targets, missed, uses } = this.outset;
    const part = round === 1 ? stop.part : 1 - this.terms.dropout;
    const whole = round === 1 ? targets : this.done[round - 2];
    return stop.groups.map((group) => {
      const people = part * whole[group] - this.done[round - 1][group] - missed[round - 1][group];
      return uses[round - 1][group] ? Math.max(0, people) : 0;
    });
  }

  /**
   * @param {Job} job
   * @param {number[]} people
   */
  dosesFor({ stop, round }, people) {
    const uses = this.outset.uses[round - 1];
    return sumOf(people.map((count, i) => count * uses[stop.groups[i]])) / (1 - this.terms.wastage);
  }

  /** @param {Job} job */
  laterPerDose({ stop, round }) {
    const { uses } = this.outset;
    const groups = stop.groups.filter((group) => uses[round - 1][group]);
    return sumOf(
      uses.slice(round, stop.rounds).map((later, i) =>
        (1 - this.terms.dropout) ** (i + 1) * Math.max(...groups.map((group) => later[group] / uses[round - 1][group]))
      ),
    );
  }

  /** @param {Job} job */
  due(job) {
    const ended = this.endedIn(job);
    return job.round === 1
      ? ended[0]
      : Math.max(ended[job.round - 1], ended[job.round - 2] + this.terms.between_rounds);
  }

  /** @param {number} doses */
  vialsFor(doses) {
    return Math.ceil(doses / this.terms.vial - 1e-9);
  }

  /** @param {Lot[]} lots */
  vialsIn(lots) {
    return Math.floor((sumOf(lots.map((lot) => lot.doses)) + ROUNDING) / this.terms.vial);
  }
}
