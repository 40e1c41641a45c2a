// The options that a form offers: label, default and a line of help.

const detected = (...values) => [[null, "Detect"], ...values.map((value) => [value, value])];

export const READING_OPTIONS = {
  missing: {
    label: "Missing values",
    default: null,
    placeholder: "none",
    help: "Values that mean “missing”, such as -200 or NA.",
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
    label: "Confidence, as β",
    default: 1e-6,
    help: "β is the chance that the certificate is wrong.",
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
    default: 1.5,
    help: "The factor by which cell radii are widened.",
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

const ALL = { ...READING_OPTIONS, ...SAMPLING_OPTIONS, ...MAIN_OPTIONS, ...FURTHER_OPTIONS };

export const DEFAULTS = {
  domain: null,
  scale: "none",
  ...Object.fromEntries(Object.entries(ALL).map(([name, option]) => [name, option.default])),
};

/** The names of the options in which two sets differ. */
export const differences = (a, b) =>
  Object.keys({ ...a, ...b }).filter((name) => JSON.stringify(a[name]) !== JSON.stringify(b[name]));

/** The options that are set, to follow the title that they are folded under. */
export const inForce = (options) =>
  Object.keys(options).length > 0 && ` · set: ${Object.keys(options).join(", ")}`;

/** A second marker of missing values adds to the first, or the rows with that would come back. */
export function merged(reading, changes) {
  const earlier = reading.missing;
  if (!("missing" in changes) || earlier === undefined) return { ...reading, ...changes };
  const markers =
    typeof earlier === "string" ? earlier.split(",").map((text) => text.trim()) : earlier;
  return { ...reading, ...changes, missing: [...new Set([markers, changes.missing].flat())] };
}

export function withoutDefaults(options) {
  return Object.fromEntries(
    Object.entries(options).filter(([name, value]) => value !== DEFAULTS[name]),
  );
}
