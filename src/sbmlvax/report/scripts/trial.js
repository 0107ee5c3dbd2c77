// From the user's settings to the kernel's inputs, and from what it observes to outcomes and curves.
/** @import { Numbers, Page, Result, Settings } from "./types.d.ts" */
/** @import { Kernel } from "./kernel.js" */
import { sumOf } from "./booking.js";
import { calendarOf, ratesOf } from "./calendar.js";
import { withoutRepeats } from "./settings.js";

const SETTLED = 0.003; // by how much halving the step may change an outcome

export class Trial {
  /**
   * @param {Page} page
   * @param {Kernel} kernel
   * @param {Settings} settings
   * @param {boolean} isBaseline which has a course of its own, and only the settings' values of the model
   */
  constructor(page, kernel, settings, isBaseline) {
    const { engine, campaign, ranges } = this.page = page;
    this.kernel = kernel;
    this.settings = structuredClone(settings);
    this.values = isBaseline ? engine.baseline : engine;
    this.course = isBaseline
      ? engine.baseline.course
      : engine.courses[ranges.delays.indexOf(settings.delay)][settings.order ? 1 : 0];
    const route = withoutRepeats(this.settings.stops.filter((stop) => stop.isListed));
    this.visits = campaign ? calendarOf(campaign, this.course, settings, route) : [];
    this.doses = sumOf(this.course.teams?.lots.map((lot) => lot.doses + (settings.supply - 1) * lot.perSupply) ?? []);
    this.inputs = this.course.inputs.map((value, i) => value + (settings.supply - 1) * this.course.perSupply[i]);
    for (let period = 0; period < this.course.edges.length - 1; period++) this.decide(period);
    this.central = this.checked();
    /** @type {Result[]} those that have been run so far */
    this.draws = [];
  }

  runNextDraw() {
    const { draws, drawStep } = this.page.engine;
    const values = this.values.draws[this.draws.length] ?? draws[this.draws.length];
    this.draws.push({ ...this.run(values, drawStep), curves: [] });
  }

  /** Writes the order, or the calendar's doses, into a period's inputs. @param {number} period */
  decide(period) {
    const { engine, campaign } = this.page;
    const row = this.inputs.subarray(period * engine.sizes.inputs);
    const { order } = this.settings;
    if (order) {
      // After a 1 for each group, policy/order.py has for each pair whether the first comes before the second.
      const turns = order.map((_, group) => order.indexOf(group));
      const pairs = turns.flatMap((turn) =>
        turns.filter((other) => other !== turn).map((other) => Number(turn < other))
      );
      row.set(pairs, engine.orderAt + order.length);
    }
    const middle = (this.course.edges[period] + this.course.edges[period + 1]) / 2;
    for (const visit of this.visits) {
      if (!campaign || middle < visit.start || middle > visit.end) continue;
      for (const { channel, rate } of ratesOf(campaign, visit)) row[engine.visitsAt + channel] += rate;
    }
  }

  /**
   * @param {Numbers} unchanged the values of one case
   * @param {number} step
   * @returns {Result}
   */
  run(unchanged, step) {
    const { engine, ranges, objective } = this.page;
    const { supply, delay, capacity, factors } = this.settings;
    const values = Float64Array.from(unchanged);
    const front = [supply, delay, capacity, engine.isEuler ? 0 : step / 2];
    values.set(front);
    ranges.sliders.forEach(({ name }, i) => values[front.length + engine.factors.indexOf(name)] = factors[i]);

    const observed = this.kernel.run(values, this.course, this.inputs, step);
    const overTime = (/** @type {number} */ column) =>
      Array.from(engine.times, (_, i) => observed[i * engine.sizes.observed + column]);
    const last = observed.length - engine.sizes.observed;
    const outcomes = engine.peaks.map((isPeak, i) =>
      isPeak ? overTime(i).reduce((a, b) => Math.max(a, b)) : observed[last + i]
    );
    const loss = engine.weights.reduce((sum, [i, weight]) => sum + weight * outcomes[i], 0);
    return {
      outcomes,
      objective: objective.sign * loss,
      curves: this.page.curves.map((_, i) => overTime(outcomes.length + i)),
    };
  }

  /** At the stated values. Null if the kernel cannot solve these settings: half its step must give the same. */
  checked() {
    const { step, isEuler } = this.page.engine;
    const { stated } = this.values;
    const result = this.run(stated, step);
    const finer = isEuler ? result : this.run(stated, step / 2);
    const smallest = 1e-6 * Math.max(...finer.outcomes.map(Math.abs));
    const agrees = finer.outcomes.every((value, i) =>
      Math.abs(result.outcomes[i] - value) <= SETTLED * (Math.abs(value) + smallest)
    );
    return agrees && Number.isFinite(smallest) ? finer : null;
  }
}
