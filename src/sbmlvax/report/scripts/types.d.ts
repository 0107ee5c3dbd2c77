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
  teams?: { lots: (Lot & { perSupply: number })[]; leadTime: number };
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
  /** Its draws are empty where they are the policy's. */
  baseline: { course: Course; stated: Float64Array; draws: Float32Array[] };
  orderAt: number;
  visitsAt: number;
}

export interface Stop {
  groups: number[];
  rounds: number;
  part: number;
}

/** A row of the list of places. */
export interface ListedStop extends Stop {
  place: string;
  isListed: boolean;
}

export interface Lot {
  arrives: number;
  expires: number;
  doses: number;
}

/** As policy/calendar/outset.py has it. */
export interface Outset {
  terms: Record<
    "teams" | "parties" | "lead_time" | "move_time" | "between_rounds" | "dropout" | "vial" | "wastage",
    number
  >;
  days: number;
  place_of: string[];
  targets: number[];
  paces: number[];
  uses: number[][];
  done: number[][];
  missed: number[][];
  ended: [string, number[]][];
  closed: [string, [number, number][]][];
  lots: Lot[];
  parties: { place: string; left: number; under_way: Stop | null; round: number; turn: number }[];
}

export interface Job {
  stop: Stop;
  round: number;
}

export interface Party {
  number: number;
  teams: number;
  waitsUntil: number;
  place: string;
  left: number;
  turn: number;
  job: Job | null;
}

export interface Booked extends Job {
  party: number;
  teams: number;
  first: number;
  after: number;
  people: number[];
  vials: number;
  endsItsJob: boolean;
}

export interface Visit extends Booked {
  place: string;
  start: number;
  end: number;
  total: number;
  doses: number;
}

export interface Campaign {
  outset: Outset;
  day: number;
  today: number;
  /** These two are by round and group. */
  channels: number[][];
  effective: number[][];
  ages: string[];
  ageRanges: [string, string][];
  places: { name: string; words: string; groups: number[] }[];
  stops: ListedStop[];
  centres: [string, number, number][];
  outlines: [string, [number, number][][]][];
}

export interface Gain {
  gain: number;
  low: number | null;
  high: number | null;
}

/** A gain as the brief has it. Its `outcome` is a position, or -1 for the objective. */
export interface Figure extends Gain {
  outcome: number;
  title: string;
  sign: number;
}

/** The runs of the three plans that are compared. */
export type Plans = Record<"yours" | "recommended" | "baseline", Result[]>;

export interface Page {
  file: string;
  folder: string;
  changes: string[];
  replanFrom: string;
  policy: string;
  engine: Engine;
  ranges: {
    supply: number[];
    delays: number[];
    capacity: number[];
    sliders: { name: string; value: number | null; lowest: number; highest: number }[];
  };
  words: [string, string][];
  messages: [string, string][];
  stamp: string;
  clock: Clock;
  timeUnit: string;
  doses: number;
  groups: string[];
  order: number[];
  isAnOrder: boolean;
  campaign: Campaign | null;
  figures: Figure[];
  outcomes: { quantity: string; title: string; kind: string; sign: number }[];
  objective: { title: string; unit: string; sign: number; without: number; isPrevented: boolean };
  baseline: string;
  curves: string[];
  /** Of the recommended policy, and of the baseline. */
  colours: string[];
}

/** What the user has chosen. The factors are by slider; `order` is null while the policy's own decisions hold. */
export interface Settings {
  supply: number;
  delay: number;
  capacity: number;
  factors: number[];
  order: number[] | null;
  stops: ListedStop[];
}

export interface Result {
  outcomes: number[];
  objective: number;
  curves: number[][];
}
