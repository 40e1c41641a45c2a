// The question about risk. `read()` gives { name, slopes, sign, limit, threshold, risk, level, fixed },
// where
// the loss is `sign` times the quantity, so that a large loss is always the bad side. It is the
// largest of the pieces in `slopes`.

import {
  InputError,
  checkbox,
  errorPlace,
  readNumber,
  selectField,
  sumInputs,
  textField,
} from "../controls.js";
import { h } from "../dom.js";
import { nextUp, shifted } from "../numbers.js";
import { keptQuestion, restoreQuestion } from "../question.js";
import { range } from "../vendor/d3-array.js";
import { hasWindows, stepColumns } from "../windows.js";

const SUM = "sum";

/** Its value is the sign that makes a loss of the quantity. */
export const sideField = () =>
  selectField("Bad when", [
    [1, "too high"],
    [-1, "too low"],
  ]);

/** The percentage in an input, by default 5, as a share and as the level that it leaves. */
export function readRisk(input, error) {
  const risk = shifted(readNumber(input, error, 5), -2);
  // To 15 digits, 1 − 0.07 is the 0.93 that was meant.
  const level = Number((1 - risk).toPrecision(15));
  if (risk >= 1e-12 && level > 0) return { risk, level };
  throw new InputError(
    "Give a percentage from 1e-10 to below 100, such as 5 or 0.1.",
    input,
    error,
  );
}

export function riskForm(result, ask) {
  const names = result.columns;
  const series = hasWindows(result) ? stepColumns(result) : [];
  const texts = [...names, ...series.map((name) => `${name}, at its worst step`)];
  const choices = texts.map((text, index) => [index, text]);
  const quantity = selectField("Quantity", [...choices, [SUM, "A weighted sum…"]]);
  const side = sideField();
  const limit = textField("Limit", { placeholder: "optional" });
  const risk = textField("Accepted risk, in %", { placeholder: "5" });
  const fixed = checkbox("I chose this quantity before seeing these rows", {
    help: "Tighter, but void if the rows, the certificate or answers here guided your choice, and each such quantity has its own chance β of being wrong. Left off, all answers hold together.",
  });
  const error = errorPlace();
  const weights = sumInputs("Weighted sum", names, "Weight", error);
  const sum = h("div.detail", { hidden: true }, weights.node);

  function onsubmit(event) {
    event.preventDefault();
    ask();
  }

  // The user's word, and the limit, were about the quantity that they were given for.
  const retract = () => (fixed.input.checked = false);
  sum.addEventListener("input", retract);
  for (const { input } of [quantity, side]) {
    input.addEventListener("change", () => {
      retract();
      limit.input.value = "";
      sum.hidden = quantity.input.value !== SUM;
      if (sum.hidden || !weights.isEmpty()) ask();
    });
  }
  fixed.input.addEventListener("change", ask);

  function readQuantity(sign) {
    if (quantity.input.value === SUM) {
      const { name, coefficients } = weights.read();
      return { name, pieces: [coefficients] };
    }
    const only = (column) => names.map((_, index) => Number(index === column));
    const choice = quantity.input.selectedIndex;
    if (choice < names.length) return { name: names[choice], pieces: [only(choice)] };
    const first = choice - names.length;
    return {
      name: `${sign > 0 ? "highest" : "lowest"} ${series[first]}`,
      pieces: range(first, names.length, series.length).map(only),
    };
  }

  function read() {
    const sign = Number(side.input.value);
    const { name, pieces } = readQuantity(sign);
    const accepted = readRisk(risk.input, error);
    const value = readNumber(limit.input, error, null);
    return {
      name,
      slopes: pieces.map((piece) => piece.map((value) => sign * value)),
      sign,
      limit: value,
      // A margin may be reached but not passed, and so may a limit. The service counts reaching.
      threshold: value === null ? null : nextUp(sign * value),
      ...accepted,
      fixed: fixed.input.checked,
    };
  }

  const inputs = [quantity, side, limit, risk].map((field) => field.node);
  const node = h(
    "form.stack.tight",
    { onsubmit },
    h("div.question", inputs, h("button.button.primary", "Assess")),
    sum,
    error.node,
    fixed.node,
  );
  const kept = keptQuestion("risk");
  if (kept) restoreQuestion(node, kept);
  sum.hidden = quantity.input.value !== SUM;
  return { node, read, error, isRestored: Boolean(kept) };
}
