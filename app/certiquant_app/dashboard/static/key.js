// The API key. `keyEvents` sends "change", and "refused" when the service answers 401.

import { load, store } from "./storage.js";

export const keyEvents = new EventTarget();
let key = load("session", "key") ?? load("local", "key");

export const apiKey = () => key;
export const isKeyRemembered = () => load("local", "key") !== null;

export function setApiKey(value, { remember = false } = {}) {
  key = value || null;
  store("session", "key", remember ? null : key);
  store("local", "key", remember ? key : null);
  keyEvents.dispatchEvent(new Event("change"));
}
