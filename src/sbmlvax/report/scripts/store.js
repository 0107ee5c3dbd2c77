// The lots that a calendar can use. It follows policy/calendar/store.py.
/** @import { Lot } from "./types.d.ts" */

export const ROUNDING = 1e-6;

export class Store {
  /** @param {Lot[]} lots in the order of their arrival */
  constructor(lots = []) {
    this.lots = lots.filter((lot) => lot.doses > ROUNDING).map((lot) => ({ ...lot }));
  }

  /**
   * @param {number} day
   * @param {number} daily
   */
  withinReach(day, daily) {
    const found = [];
    let doses = 0;
    for (const lot of this.lots) {
      if (lot.arrives > day + doses / daily + ROUNDING) break;
      if (lot.expires <= day) continue;
      found.push(lot);
      doses += lot.doses;
    }
    return found.sort((a, b) => Math.max(day, a.arrives) - Math.max(day, b.arrives) || a.expires - b.expires);
  }

  /**
   * @param {Lot[]} lots
   * @param {number} doses
   */
  take(lots, doses) {
    const taken = [];
    for (const lot of lots) {
      const part = Math.min(doses, lot.doses);
      if (part <= ROUNDING) continue;
      taken.push({ ...lot, doses: part });
      lot.doses -= part;
      doses -= part;
    }
    this.lots = this.lots.filter((lot) => lot.doses > ROUNDING);
    return taken;
  }

  /** @param {Lot[]} lots */
  put(lots) {
    this.lots = [...this.lots, ...lots].sort((a, b) => a.arrives - b.arrives);
  }

  /** @param {number} day */
  nextArrival(day) {
    return this.lots.find((lot) => lot.arrives > day)?.arrives ?? Infinity;
  }
}
