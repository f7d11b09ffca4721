// The JSON that the agent sends to the page. Times are seconds since 1970.

type Direction = "deterioration" | "fault" | "improvement";
type State = Direction | "suspect" | "rejected" | "training" | "paused" | "ok";
type Figure = number | null | undefined;

interface Answer<Content> {
  content: Content;
  now: number;
  /** Why the agent is not monitoring. */
  problem?: string | null;
  notices?: string[];
}

interface Vocabulary {
  terms: Record<string, { name: string; explanation: string }>;
  rules: Record<string, Rule>;
}

interface Rule {
  name: string;
  explanation: string;
  kind: "specimen" | "spec" | "change" | "rig";
  /** The plotted figure that it watches. */
  figure: "percentile" | "shape" | null;
  bound: Bound | null;
}

/** A configured limit on any one specimen. */
interface Bound {
  key: string;
  side: "below" | "above";
  title: string;
  phrase: string;
}

interface Session {
  /** With "copy" the page is read-only, and shows the command to run. */
  actions: "off" | "copy" | "login";
  user: string | null;
  /** The actions that this user may not take. */
  engineers_only: string[];
  token?: string;
  hint?: string;
  in_clear?: boolean;
}

interface StreamName {
  chart: string;
  stream: string;
}

type Piece =
  string | { time: number } | { lot: string } | { term: string; text: string } | (StreamName & { text: string });
type Sentence = Piece[];

interface Alarm {
  rule: string;
  direction: Direction;
}

interface Warning {
  kind: string;
  message: string;
}

interface Pause {
  by: string;
  time: number;
  until: number | null;
  readings: number;
  /** So many readings have come that the pause may have been forgotten. */
  busy: boolean;
  account: string;
}

/** How a stream stands now. */
interface Summary extends StreamName {
  rig: string;
  part: string | null;
  state: State;
  acknowledged: boolean;
  rejection: string | null;
  unit: string;
  spec_only: boolean;
  misses_spec: boolean;
  broken?: string | null;
  alarms: Alarm[];
  warnings: Warning[];
  suspect_lots: number;
  /** The ids of the incidents that ended before anyone answered. */
  unanswered: string[];
  pause?: Pause | null;
  /** The figures are from before a resume, and no subgroup has come since. */
  resumed?: boolean;
  readings: number;
  training: boolean;
  paused: boolean;
  buffered: number;
  last_reading: number | null;
  missing: number;
  errors: number;
  headline?: string;
  brief?: string;
  raised?: number;
  since?: number;
  lots?: string[];
  change?: Figure;
  percentile: Figure;
  percentile_lcl: Figure;
  percentile_ucl: Figure;
  shape: Figure;
  shape_lcl: Figure;
  shape_ucl: Figure;
  baseline_percentile: Figure;
  percentile_lower_bound: Figure;
  spec_probability: Figure;
  share_below_spec: Figure;
  between_lot_share: Figure;
}

interface Row extends Summary {
  trend?: { values: number[]; affected: number; usual: number[] };
  search_text: string;
}

interface Listing {
  counts: Partial<Record<State, number>>;
  found: number;
  rows: Row[];
  topics?: Record<string, string>;
}

interface ListPage extends Listing {
  page: number;
  pages: number;
}

type QuietStream = [chart: string, stream: string, state: State, cautioned: boolean];

interface Wall extends Listing {
  urgent: number;
  quiet: QuietStream[];
}

interface Settings {
  method: string;
  reliability: number;
  subgroup_size: number;
  training_subgroups: number;
  spec_limit: number | null;
}

interface Reading {
  number: number;
  value: number;
  tested: number;
  censored: boolean;
  charted: boolean;
  excluded: boolean;
  /** The rule of a specimen that is beyond a limit, or that raised an alarm. */
  broken?: string | null;
  original?: number | null;
  lot?: string | null;
  id?: string | null;
}

/** Long series come as columns. A column in which nothing is known is left out. */
type Columns<Item> = { [Name in keyof Item]: Item[Name][] };

type PointFigure =
  | `${"percentile" | "shape"}${"" | "_lcl" | "_ucl"}`
  | "percentile_centre"
  | "baseline_percentile"
  | "baseline_shape"
  | "shifted_percentile"
  | "shift_age"
  | "shift_evidence"
  | "shift_threshold";

interface Points extends Record<PointFigure, number[]> {
  subgroup: number[];
  tested: number[];
  training: boolean[];
  /** The active rules of each subgroup that has any. */
  rules: Record<number, Record<string, Direction>>;
}

/** What a set of readings shows. */
interface Judgement {
  verdict: Verdict;
  percentile: Figure;
  percentile_lower_bound: Figure;
  /** Which fit was used, in plain words. */
  fit: string;
  warnings: string[];
  /** Only of a plain Weibull, as `scale` is. */
  shape: Figure;
  scale: Figure;
}

interface Sample extends Judgement {
  role: "baseline" | "suspect" | "period";
  first?: number;
  last?: number;
  count: number;
  run_outs: number;
  /** A period has a sample for each side of a change. */
  name?: string;
  tested?: [first: number, last: number];
  drawn?: boolean;
  curve: { value: number[]; share: number[] };
  number: number[];
  value: number[];
  rank: number[];
}

interface SpecimenFigures {
  specimens: number;
  /** Results such as 0 or "<50". They are not among `specimens`. */
  unmeasured: number;
  weakest: Figure;
  strongest: Figure;
  below_spec: Figure;
  /** How many specimens broke each rule's bound. */
  [rule: string]: Untyped;
}

type LotStatus = "clear" | "suspect" | "released" | "rejected";
type Verdict = "met" | "not_met" | "not_proven" | null;

/** As on the lot topic. */
interface LotStanding extends StreamName {
  lot: string;
  status: LotStatus;
  /** ISO 8601. */
  time: string | null;
  grounds: { text: string; reading: number | null }[];
  by: string;
  note: string;
}

interface OperatorAnswer {
  time: number;
  by: string;
  action: string;
  note: string;
  reading: number | null;
  lot?: string | null;
}

interface Command extends OperatorAnswer {
  subgroup: number;
  ok: boolean;
  message: string;
}

interface StreamEvent {
  event: string;
  rule: string;
  direction: Direction;
  subgroup: number;
  /** ISO 8601, as on the alarm topic. */
  time: string;
  message: string;
}

interface Hold {
  lots: { lot: string; specimens: number; status?: LotStatus }[];
  more: number;
  remark: Sentence[];
}

interface Attribution {
  suspect: string | null;
  reasons: Sentence[];
  weak_lots: Record<string, number | null>;
}

interface Incident extends StreamName {
  id: string;
  direction: Direction;
  change: Direction | null;
  headline: string;
  raised: number;
  ended: number | null;
  first_subgroup: number;
  last_subgroup: number | null;
  start: { time: number | null; subgroup: number };
  rules: Record<string, Direction>;
  active: Record<string, Direction>;
  acknowledged: boolean;
  /** It ended by itself while it needed an answer. */
  unanswered: boolean;
  happened: Sentence[];
  stands: Sentence[];
  hold: Hold | null;
  verdict?: Attribution | null;
  steps: string[];
  answers: OperatorAnswer[];
}

interface Stream {
  summary: Summary;
  settings: Settings;
  points: Points;
  readings: Columns<Reading>;
  restarts: number[];
  training_readings: number;
  samples: Sample[];
  specimens?: SpecimenFigures;
  lots: (SpecimenFigures & LotStanding & Judgement)[];
  suspect_lots?: LotStanding[];
  incidents: Incident[];
  events: StreamEvent[];
  commands: Command[];
  rejections: { time: number; reason: string; message: string; payload: string }[];
  stored?: [first: number, last: number];
  /** How many readings the period holds, if only some of them are here. */
  thinned?: number | null;
}

type Extreme = { value: number; number: number; id: string | null } | null;

/** A lot on one stream. */
interface TestedLot extends LotStanding, Judgement {
  /** Each bound's limit by its key, and how many specimens broke it by its rule. */
  [name: string]: Untyped;
  unit: string;
  spec_limit: number | null;
  first: number;
  last: number;
  specimens: number;
  run_outs: number;
  excluded: number;
  below_spec: Figure;
  weakest: Extreme;
  strongest: Extreme;
  usual: { low: number; median: number; high: number } | null;
  change: Figure;
  level: string | null;
  unmeasured: Sentence[];
  readings: Columns<Reading>;
}

interface Lot {
  streams: TestedLot[];
  more: number;
  conclusion: { tone: string; sentences: Sentence[] };
  similar: string[];
}

/** The first items of a list, and how many others it has. */
interface Excerpt<Item> {
  shown: Item[];
  more: number;
}

interface Handover {
  counts: Listing["counts"];
  incidents: Incident[];
  /** Streams whose incidents are left out. */
  more_streams: number;
  lots: Excerpt<LotStanding>;
  paused: Excerpt<Summary & { pause: Pause }>;
  rejected: Excerpt<Summary>;
  commands: Excerpt<Command & StreamName>;
}
