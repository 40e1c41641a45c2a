// The cures that the service's messages spell out, such as "set missing=-200", as buttons.

import { button } from "../dom.js";
import { READING_OPTIONS } from "../options.js";
import { fromText } from "./option-fields.js";

// A value is a JSON list or string, or else a bare word, number or dotted path.
const SETTING =
  /\b([a-z_]+)=(\[(?:"(?:[^"\\]|\\.)*"|[^"\]])*\]|"(?:[^"\\]|\\.)*"|[\p{L}\p{N}_./+-]*[\p{L}\p{N}_])/gu;

/** `apply` is called with the reading options to change. */
export function remedies({ code, message }, apply) {
  if (code === "missing_value")
    return button("Drop incomplete rows", () => apply({ drop_incomplete: true }));
  const found = [...message.matchAll(SETTING)].filter(([, name]) =>
    Object.hasOwn(READING_OPTIONS, name),
  );
  const settings = [...new Map(found.map((match) => [match[0], match])).values()];
  // Settings of different options belong together; those of one option are alternatives.
  const areAlternatives = new Set(settings.map(([, name]) => name)).size < settings.length;
  const groups =
    areAlternatives || /\bor\b[^.]*=/.test(message) ? settings.map((one) => [one]) : [settings];
  return groups
    .filter((group) => group.length)
    .map((group) =>
      button(`Set ${group.map(([text]) => text).join(" and ")}`, () =>
        apply(Object.fromEntries(group.map(([, name, text]) => [name, fromText(text)]))),
      ),
    );
}

/** The reading options that a message names. */
export function optionsNamed({ message, field }) {
  return Object.keys(READING_OPTIONS).filter(
    (name) => name === field || message.includes(`'${name}'`) || message.includes(`${name}=`),
  );
}
