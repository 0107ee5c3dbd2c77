// Runs the study's compiled kernel. It only moves numbers in and out: every formula is in the WebAssembly.
/** @import { Course, Engine, Numbers } from "./types.d.ts" */

const PAGE_BYTES = 65536;
const C_LIBRARY = Object.fromEntries(Object.getOwnPropertyNames(Math).map((name) => [name, Reflect.get(Math, name)]));
Object.assign(C_LIBRARY, { exp2: (/** @type {number} */ x) => 2 ** x, exp10: (/** @type {number} */ x) => 10 ** x });

export class Kernel {
  /** @param {Engine} engine */
  static async load(engine) {
    const { instance } = await WebAssembly.instantiate(engine.code, { env: C_LIBRARY });
    return new Kernel(engine, instance.exports);
  }

  /**
   * @param {Engine} engine
   * @param {WebAssembly.Exports} exports
   */
  constructor(engine, exports) {
    this.engine = engine;
    this.code = /** @type {Record<string, (...addresses: number[]) => void>} */ (exports);
    this.memory = /** @type {WebAssembly.Memory} */ (exports.memory);
    this.firstFree = this.memory.buffer.byteLength;
    this.free = this.firstFree;
  }

  /** The address of room for so many numbers. @param {number} count */
  reserve(count) {
    const address = this.free;
    this.free += 8 * count;
    const lacking = this.free - this.memory.buffer.byteLength;
    if (lacking > 0) this.memory.grow(Math.ceil(lacking / PAGE_BYTES));
    return address;
  }

  /** @param {Numbers} numbers */
  putReals(numbers) {
    const address = this.reserve(numbers.length);
    this.reals(address, numbers.length).set(numbers);
    return address;
  }

  /** @param {Numbers} numbers */
  putIntegers(numbers) {
    const address = this.reserve(numbers.length);
    new BigInt64Array(this.memory.buffer, address, numbers.length).set(Array.from(numbers, BigInt));
    return address;
  }

  /**
   * @param {number} address
   * @param {number} count
   */
  reals(address, count) {
    return new Float64Array(this.memory.buffer, address, count);
  }

  /**
   * The observed, time after time.
   * @param {Numbers} values of one case, as results/what_if/formulas.py lists them
   * @param {Course} course
   * @param {Float64Array} inputs
   * @param {number} step
   */
  run(values, course, inputs, step) {
    const { sizes, fixedStarts, workedOut, numbers, firesAtStart, times } = this.engine;
    const pieces = course.starts.length;
    this.free = this.firstFree;
    const scratch = this.reserve(sizes.scratch);
    const formulas = [this.putReals(values), this.putReals(numbers), scratch];

    const found = this.reserve(workedOut.length);
    const constants = this.putReals(fixedStarts);
    this.code.work_out_starts(...formulas, found);
    const starts = this.reals(constants, fixedStarts.length);
    this.reals(found, workedOut.length).forEach((value, i) => starts[workedOut[i]] = value);
    const schedule = this.reserve(pieces * sizes.schedule);
    this.code.work_out_schedule(...formulas, this.putReals(course.probes), pieces, schedule);

    const lengths = course.ends.map((end, piece) => end - course.starts[piece]);
    const steps = lengths.map((length) => length > 0 ? Math.max(1, Math.ceil(length / step - 1e-6)) : 0);
    const observed = this.reserve(times.length * sizes.observed);
    const tape = this.reserve(6 * sizes.states + sizes.events + 1);
    const work = this.reserve(4 * sizes.states + 2 * sizes.events + 1);
    this.code.run(
      pieces,
      ...[course.starts, course.ends].map((own) => this.putReals(own)),
      ...[steps, course.periods, course.records, firesAtStart].map((own) => this.putIntegers(own)),
      ...[constants, schedule, constants + 8 * sizes.constants, this.putReals(inputs), observed, scratch, tape, work],
    );
    return this.reals(observed, times.length * sizes.observed).slice();
  }
}
