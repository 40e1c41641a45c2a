// The options that a form offers: label, default and a line of help.

import { parseNumber } from "./numbers.js";

const detected = (...values) => [[null, "Detect"], ...values.map((value) => [value, value])];

export const TIME_OPTIONS = {
  time: {
    label: "Time column",
    default: null,
    placeholder: "none",
    help: "Rows are put in its order, and absent times are gaps. Or several: Date, Hour.",
  },
  time_zone: {
    label: "Time zone",
    default: null,
    placeholder: "none",
    help: "Such as Europe/Berlin, so that clock changes come out right.",
  },
  time_format: {
    label: "Time format",
    default: null,
    placeholder: "detect",
    help: "Such as %d/%m/%Y, where day and month could be confused.",
  },
  step: {
    label: "Step",
    default: null,
    placeholder: "detect",
    help: "The time between rows, such as 15min; or weekday; or row, for trading days.",
  },
  series: {
    label: "Series column",
    default: null,
    placeholder: "none",
    help: "In a long table, the labels of its sensors or zones. Each gets its own columns.",
  },
};

export const READING_OPTIONS = {
  ...TIME_OPTIONS,
  missing: {
    label: "Missing values",
    default: null,
    placeholder: "none",
    help: 'Values that mean “missing”, such as -200 or NA; or by column: {"speed": 99}.',
  },
  drop_incomplete: {
    label: "Drop incomplete rows",
    default: false,
    help: "Leave out rows with a missing cell, rather than refuse the file.",
  },
  columns: {
    label: "Columns",
    default: null,
    placeholder: "the numeric ones",
    help: "Names, or positions from 0, with commas between.",
  },
  sheet: {
    label: "Sheet",
    default: null,
    placeholder: "the first",
    help: "By name, or by position from 0.",
  },
  header: {
    label: "Header",
    default: null,
    choices: [
      [null, "Detect"],
      [true, "yes"],
      [false, "no"],
    ],
    help: "Whether a line names the columns.",
  },
  delimiter: {
    label: "Delimiter",
    default: null,
    choices: detected("comma", "semicolon", "tab", "space", "pipe", "none"),
    help: "What separates the cells; none for one column.",
  },
  decimal: {
    label: "Decimal mark",
    default: null,
    choices: detected("point", "comma"),
    help: "As in 1.5 or 1,5.",
  },
  thousands: {
    label: "Thousands mark",
    default: null,
    choices: detected("comma", "point", "space", "apostrophe", "none"),
    help: "As in 1,000 or 1 000.",
  },
  first_line: {
    label: "First line",
    default: null,
    placeholder: "detect",
    help: "Ignore what is above it. Counted from 1.",
  },
  last_line: {
    label: "Last line",
    default: null,
    placeholder: "detect",
    help: "Ignore what is below it.",
  },
  encoding: {
    label: "Encoding",
    default: null,
    placeholder: "detect",
    help: "Such as utf-8 or cp1252.",
  },
  table: {
    label: "Table",
    default: null,
    placeholder: "the only one",
    help: "Of several, one below the other, from 0.",
  },
  array: {
    label: "Array",
    default: null,
    placeholder: "the only one",
    help: 'A name, a path such as out.signals.values, or a list of vectors: ["x", "y"].',
  },
  transpose: {
    label: "Transpose",
    default: null,
    choices: [
      [null, "no"],
      [true, "yes"],
    ],
    help: "Whether the array holds one sample a column.",
  },
  runs: {
    label: "Column or axis of runs",
    default: null,
    placeholder: "none",
    help: "A column of labels that “The rows are” does not offer, or a 3-D array’s axis, from 0.",
  },
};

export const SAMPLING_OPTIONS = {
  thin: {
    label: "Thin",
    default: 1,
    help: "Keep every k-th row, or run. With auto, k is estimated: a guess, not a proof.",
  },
  window: {
    label: "Window",
    default: 1,
    help: "Consecutive steps that make one sample, or all for whole runs.",
  },
};

/** Whether an option is given with the upload alone. Runs are also marked with the job. */
export const isForUpload = (name) => name in READING_OPTIONS && name !== "runs";

export const MAIN_OPTIONS = {
  beta: {
    label: "Chance of error, β",
    default: 1e-6,
    help: "The chance that the certificate is wrong.",
  },
  order: {
    label: "Order",
    default: 2,
    help: "Of the Wasserstein distance, from 1 up. Higher orders weigh far moves more.",
  },
  size: {
    label: "Size",
    default: "auto",
    help: "The number of points. With auto, several are tried and a small good one is kept.",
  },
  seed: {
    label: "Seed",
    default: null,
    placeholder: "random",
    help: "Repeats a run. Trying seeds and keeping the best ε voids the guarantee.",
  },
};

export const FURTHER_OPTIONS = {
  proof: {
    label: "Keep a proof",
    default: false,
    help: "With it and the rows, an auditor can confirm ε by a small separate checker.",
  },
  norm: { label: "Norm", default: 2, help: "Measures distance: a positive integer, or inf." },
  max_size: { label: "Most points", default: 200, help: "The largest size that auto tries." },
  target_epsilon: {
    label: "Target ε",
    default: null,
    placeholder: "none",
    help: "With auto, stop at the first size that reaches it.",
  },
  method: {
    label: "Method",
    default: "best",
    choices: ["best", "holdout", "band", "milp", "lp", "relaxation"].map((name) => [name, name]),
    help: "Best is the least of holdout, milp and, for one column, band.",
  },
  solver: {
    label: "Solver",
    default: "scip",
    choices: [
      ["scip", "SCIP"],
      ["cbc", "CBC"],
    ],
    help: "The solver behind milp.",
  },
  gap: { label: "Gap", default: 0.01, help: "Solvers stop this close to their best ε." },
  time_limit: {
    label: "Time limit",
    default: 30,
    help: "Seconds of solving. After it, ε is looser but still valid.",
  },
  training_size: {
    label: "Training rows",
    default: null,
    placeholder: "by the number of rows",
    help: "They shape the cells, and so cannot certify them.",
  },
  inflation: {
    label: "Inflation",
    default: null,
    placeholder: "none: cells cover the domain",
    help: "Gives the paper’s cells: balls about the points, widened by this factor.",
  },
  candidate: {
    label: "Candidate",
    default: null,
    rows: 2,
    placeholder: '{"points": [[0, 0], [1, 1]], "weights": [0.7, 0.3]}',
    help: "Your own distribution to certify, chosen without looking at these rows.",
  },
  partition: {
    label: "Partition",
    default: null,
    rows: 2,
    placeholder: '{"points": [[0, 0], [1, 1]], "radii": [0.5, 0.5]}',
    help: "Your own cells, chosen without looking at these rows.",
  },
};

export const STREAM_OPTIONS = {
  period: {
    label: "Period",
    default: 1,
    help: "The steps that each outlook covers, such as 24. With a time column, also day, week or 6h.",
  },
  burst: {
    label: "Burst",
    default: 5,
    help: "The allowance: the periods’ worth of misses by which any stretch may pass the accepted share.",
  },
  lead: {
    label: "Lead",
    default: 1,
    help: "With 2, an outlook is published a whole period before its own starts.",
  },
  cycles: {
    label: "Cycles",
    default: null,
    placeholder: "automatic",
    help: "The lengths, in steps, of patterns that repeat, such as 24, 168.",
  },
  warmup: {
    label: "Warm-up",
    default: null,
    placeholder: "automatic",
    help: "The first periods, which get no limits.",
  },
  size: {
    label: "Size",
    default: null,
    placeholder: "no ball",
    help: "Also publish up to so many weighted points and a radius, for an optimiser.",
  },
};

export const ALL_OPTIONS = {
  ...READING_OPTIONS,
  ...SAMPLING_OPTIONS,
  ...MAIN_OPTIONS,
  ...FURTHER_OPTIONS,
};

export const DEFAULTS = {
  domain: null,
  scale: "none",
  ...Object.fromEntries(
    Object.entries(ALL_OPTIONS).map(([name, option]) => [name, option.default]),
  ),
};

/** The names of the options in which two sets differ. */
export const differences = (a, b) =>
  Object.keys({ ...a, ...b }).filter((name) => JSON.stringify(a[name]) !== JSON.stringify(b[name]));

export const only = (options, isWanted) =>
  Object.fromEntries(Object.entries(options).filter(([name]) => isWanted(name)));

/** The options that are set, to follow the title that they are folded under. */
export const inForce = (options) =>
  Object.keys(options).length > 0 &&
  ` · set: ${Object.keys(options)
    .map((name) => ALL_OPTIONS[name]?.label ?? name)
    .join(", ")}`;

const isByColumn = (missing) => missing?.constructor === Object;

function joined(earlier, more) {
  if (earlier === undefined) return more;
  if (isByColumn(earlier) || isByColumn(more)) {
    const [a, b] = [earlier, more].map((each) => (isByColumn(each) ? each : { "*": each }));
    return {
      ...a,
      ...Object.fromEntries(Object.keys(b).map((name) => [name, joined(a[name], b[name])])),
    };
  }
  const markers =
    typeof earlier === "string" ? earlier.split(",").map((text) => text.trim()) : [earlier].flat();
  const all = [...new Set([markers, more].flat())];
  return all.length > markers.length ? all : earlier;
}

/** A second marker of missing values adds to the first, or the rows with that would come back. */
export const merged = (reading, changes) => ({
  ...reading,
  ...changes,
  ...("missing" in changes && { missing: joined(reading.missing, changes.missing) }),
});

/** A number, JSON, or else the text itself. The service judges whether it fits the option. */
export function fromText(text) {
  if (!Number.isNaN(parseNumber(text))) return parseNumber(text);
  try {
    const value = JSON.parse(text);
    return typeof value === "number" ? text : value;
  } catch {
    return text;
  }
}

export function withoutDefaults(options) {
  return only(options, (name) => options[name] !== DEFAULTS[name]);
}
