// A question that outlasts a reload, and an answer that says when the question has changed.

import { fill, h } from "./dom.js";

const inputsOf = (form) => [...form.querySelectorAll("input, select")];
const property = (input) => (input.type === "checkbox" ? "checked" : "value");

/** What `keepQuestion` stored with this entry of the browser's history: { values, ...more }. */
export const keptQuestion = (name) => history.state?.[name];

export function keepQuestion(name, form, more = {}) {
  const values = inputsOf(form).map((input) => input[property(input)]);
  history.replaceState({ ...history.state, [name]: { values, ...more } }, "");
}

export function restoreQuestion(form, { values }) {
  inputsOf(form).forEach((input, index) => (input[property(input)] = values[index]));
}

/** A place for the answer to a form. `action` is the text of the button that asks again. */
export function answerArea(form, action, content) {
  const note = h("p.outdated", { "aria-live": "polite" });
  const node = h("div.stack.tight.answer-area", note, content);
  function mark(isOutdated) {
    fill(
      note,
      isOutdated && `This answers your earlier question. Press ${action} for the new one.`,
    );
    node.toggleAttribute("data-outdated", isOutdated);
  }
  const outdate = () => mark(content.hasChildNodes());
  form.addEventListener("input", outdate);
  return { node, outdate, renew: () => mark(false) };
}
