// The API key. `keyEvents` sends "leave" while the old key still applies, then "change", and
// "refused" when the service answers 401.

import { load, store } from "./storage.js";

export const keyEvents = new EventTarget();

// Each "Forget key" leaves a new mark, by which even a tab that was asleep learns of it.
const lastMark = () => load("local", "forgotten");
if (load("session", "forgotten") !== lastMark()) store("session", "key", null);
let mark = lastMark();
let key = load("session", "key") ?? load("local", "key");

export const apiKey = () => key;
export const isKeyRemembered = () => load("local", "key") !== null;

export function setApiKey(value, { remember }) {
  store("local", "key", remember ? value : null);
  store("session", "key", remember ? null : value);
  store("session", "forgotten", mark);
  change(value);
}

/** Ends the key in every tab of this browser. */
export function forgetKey() {
  store("local", "key", null);
  store("local", "origins", null); // File names, as older releases kept them.
  store("local", "forgotten", Date.now());
  drop();
}

function drop() {
  mark = lastMark();
  store("session", "key", null);
  change(null);
}

function change(next) {
  if (next === null || next !== key)
    keyEvents.dispatchEvent(new CustomEvent("leave", { detail: { isForgotten: next === null } }));
  key = next;
  keyEvents.dispatchEvent(new Event("change"));
}

for (const name of ["storage", "pageshow"])
  addEventListener(name, () => mark !== lastMark() && drop());
