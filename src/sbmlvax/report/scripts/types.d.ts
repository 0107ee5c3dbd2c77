// What Python hands to the pages. report/explorer.py and results/what_if write it.

export type Numbers = ArrayLike<number> & Iterable<number>;

export interface Clock {
  firstDay: string;
  daysPerUnit: number;
  label: string;
}

export interface Line {
  name: string;
  colour: string;
  times: Numbers;
  values: Numbers;
  isDashed?: boolean;
}

export interface ByPeriod {
  starts: number[];
  ends: number[];
  spans: string[];
  series: [string, number[]][];
}

export interface Reported {
  scenario: string;
  policy: string;
  values: [string, number | null][];
  doses?: ByPeriod;
  marginal?: ByPeriod;
  curves?: { times: number[]; series: [string, number[]][] };
}

export interface ReportData {
  runs: Reported[];
  names: [string, string][];
  first: [string, string];
  baseline: string;
  policyColours: [string, string][];
  groupColours: string[];
  timeUnit: string;
  unit: string;
  clock: Clock;
}

/** The pieces of time and the inputs under one delay. An input is `inputs + (supply - 1) * perSupply`. */
export interface Course {
  starts: Float64Array;
  ends: Float64Array;
  probes: Float64Array;
  periods: Int32Array;
  records: Int32Array;
  edges: Float64Array;
  inputs: Float64Array;
  perSupply: Float64Array;
  teams?: { received: Float64Array; perSupply: Float64Array; leadTime: number };
}

export interface Engine {
  code: Uint8Array<ArrayBuffer>;
  numbers: Float64Array;
  fixedStarts: Float64Array;
  workedOut: Int32Array;
  sizes: Record<"constants" | "states" | "inputs" | "schedule" | "observed" | "events" | "scratch", number>;
  firesAtStart: number[];
  isEuler: boolean;
  step: number;
  drawStep: number;
  stated: Float64Array;
  draws: Float32Array[];
  factors: string[];
  times: Float64Array;
  peaks: boolean[];
  weights: [number, number][];
  /** By delay: the policy's own course, and then that of an order. */
  courses: Course[][];
  orderAt: number;
  visitsAt: number;
}

export interface Stop {
  place: string;
  groups: number[];
  isVisited: boolean;
}

export interface Campaign {
  terms: Record<"teams" | "parties" | "per_team_day" | "move_time" | "vial" | "wastage", number>;
  day: number;
  today: number;
  people: Float64Array;
  doses: Float64Array;
  ages: string[];
  places: { name: string; words: string; groups: number[] }[];
  stops: Stop[];
  centres: [string, number, number][];
  outlines: [string, [number, number][][]][];
}

export interface Visit {
  stop: Stop;
  start: number;
  end: number;
  teams: number;
  people: number;
  doses: number;
}

export interface Reference {
  name: string;
  colour: string;
  outcomes: Float64Array;
  objective: number;
  draws: Float64Array;
  times: Float64Array;
  curves: Float64Array[];
}

export interface Page {
  file: string;
  changes: string[];
  policy: string;
  engine: Engine;
  ranges: {
    supply: number[];
    delays: number[];
    capacity: number[];
    sliders: { name: string; value: number | null; lowest: number; highest: number }[];
  };
  words: Record<string, string>;
  clock: Clock;
  timeUnit: string;
  groups: string[];
  order: number[];
  campaign: Campaign | null;
  outcomes: { quantity: string; title: string; group: string; isByGroup: boolean }[];
  objective: { quantity: string; title: string; sign: number };
  curves: string[];
  /** The recommended policy, and the baseline. */
  references: [Reference, Reference];
}

/** What the user has chosen. The factors are by slider; `order` is null while the policy's own decisions hold. */
export interface Settings {
  supply: number;
  delay: number;
  capacity: number;
  factors: number[];
  order: number[] | null;
  stops: Stop[];
}

export interface Result {
  outcomes: number[];
  objective: number;
  curves: number[][];
}
