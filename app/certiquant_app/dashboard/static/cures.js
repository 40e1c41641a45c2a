// The cures that the service names, such as "set missing=-200", in the words of the form.

import { button } from "./dom.js";
import { whole } from "./numbers.js";
import {
  ALL_OPTIONS,
  READING_OPTIONS,
  STREAM_OPTIONS,
  differences,
  fromText,
  merged,
} from "./options.js";

// A value is a JSON list, object or string, or else a bare word, number or dotted path.
const QUOTED = String.raw`"(?:[^"\\]|\\.)*"`;
const SETTING = new RegExp(
  String.raw`\b([a-z_]+)=(\[(?:${QUOTED}|[^"\]])*\]|\{(?:${QUOTED}|[^"}])*\}|${QUOTED}|[\p{L}\p{N}_./+-]*[\p{L}\p{N}_])`,
  "gu",
);
// Only after such words is a quoted word an option, and not a column of the same name.
const VERBS = "set|give|lower|raise|widen|declare|check|larger|leave out|remove|needs|a fixed";
const PHRASES = "(?:them|it) (?:in|to)|(?:columns|those) with|give a";
const MENTION = new RegExp(
  String.raw`(?<=\b(?:${VERBS}|${PHRASES}) (?:'[a-z_]+' (?:or|and) )?)'([a-z_]+)'`,
  "gi",
);
// A button stands in for these.
const STREAM_CALLS = /: certiquant\.Stream in Python, or the command 'certiquant stream'/;
const LABELS = new Map([
  ...Object.entries({ ...ALL_OPTIONS, ...STREAM_OPTIONS }).map(([name, { label }]) => [
    name,
    label,
  ]),
  ["domain", "Domain"],
  ["scale", "Scale"],
  ["runs", "Runs"],
]);

function valueText(value) {
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (Array.isArray(value)) return value.join(", ");
  if (value?.constructor !== Object) return String(value);
  return Object.entries(value)
    .map(([column, item]) => `${valueText(item)} in ${column}`)
    .join(", ");
}

export const settingText = (name, value) => `${LABELS.get(name) ?? name}: ${valueText(value)}`;

/** A message of the service, with its options named as the form labels them. */
export const inFormWords = (message) =>
  message
    .replace(STREAM_CALLS, "")
    .replace(SETTING, (all, name, text) =>
      LABELS.has(name) ? `“${settingText(name, fromText(text))}”` : all,
    )
    .replace(MENTION, (all, name) => (LABELS.has(name) ? `“${LABELS.get(name)}”` : all));

const ORDERS = { "%d/%m/%Y": "read the day first", "%m/%d/%Y": "read the month first" };
const ACTIONS = {
  thin: (thin) => (thin === "auto" ? "estimate the spacing" : `thin to one in ${whole(thin)}`),
  runs: (runs) =>
    typeof runs === "number"
      ? `take the runs along axis ${runs}`
      : `treat each “${runs}” as one run`,
  missing: (markers) => `treat ${valueText(markers)} as missing`,
  drop_incomplete: () => "drop incomplete rows",
  transpose: () => "transpose",
  time: (columns) => `order the rows by “${valueText(columns)}”`,
  time_format: (pattern) => ORDERS[pattern],
  step: (step) => (step === "row" ? "count each row as one step" : undefined),
  series: (column) => `give each “${column}” its own columns`,
};

/** What setting some options does, as the text of a button. */
export function cureText(cure) {
  const text = Object.entries(cure)
    .map(
      ([name, value]) =>
        ACTIONS[name]?.(value) ?? `set ${LABELS.get(name) ?? name} to ${valueText(value)}`,
    )
    .join(" and ");
  return text[0].toUpperCase() + text.slice(1);
}

function curesOf({ code, message, cure }) {
  // That cure only confirms the guess, where the message also has the other order.
  if (cure && code !== "time_format_assumed") return [cure];
  if (code === "missing_value") return [{ drop_incomplete: true }];
  const found = [...message.matchAll(SETTING)].filter(([, name]) =>
    Object.hasOwn(READING_OPTIONS, name),
  );
  const settings = [
    ...new Map(found.map(([all, name, text]) => [all, [name, fromText(text)]])).values(),
  ];
  // Settings of different options belong together; those of one option are alternatives.
  const areAlternatives = new Set(settings.map(([name]) => name)).size < settings.length;
  const groups =
    areAlternatives || /\bor\b[^.]*=/.test(message) ? settings.map((one) => [one]) : [settings];
  return groups.map(Object.fromEntries);
}

/**
 * A button for each cure that would change `reading`, and needs only the options in `offered`.
 * `apply` is called with the options to change.
 */
export const remedies = (notice, reading, apply, offered = READING_OPTIONS) =>
  curesOf(notice)
    .filter((cure) => Object.keys(cure).every((name) => Object.hasOwn(offered, name)))
    .filter((cure) => differences(merged(reading, cure), reading).length > 0)
    .map((cure) => button(cureText(cure), () => apply(cure)));

/** The reading options that a message names. */
export function optionsNamed({ message, field }) {
  return Object.keys(READING_OPTIONS).filter(
    (name) => name === field || message.includes(`'${name}'`) || message.includes(`${name}=`),
  );
}
