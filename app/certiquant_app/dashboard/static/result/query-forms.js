// The ways to describe a set. Each form's `read()` gives the query, and the event in words.

import {
  InputError,
  checkbox,
  columnInputs,
  numberInput,
  readNumber,
  sumInputs,
} from "../controls.js";
import { h } from "../dom.js";
import { exact } from "../numbers.js";

function direction() {
  return h(
    "select",
    { "aria-label": "Direction" },
    h("option", { value: 1 }, "≥"),
    h("option", { value: -1 }, "≤"),
  );
}

function halfSpace(coefficients, side, offset, sum) {
  const sign = Number(side.value);
  const halfspace = { normal: coefficients.map((value) => sign * value), offset: sign * offset };
  return { query: { halfspace }, event: `${sum} ${side.selectedOptions[0].text} ${exact(offset)}` };
}

function thresholdForm(names, error) {
  const column = h(
    "select",
    { "aria-label": "Column" },
    names.map((name) => h("option", name)),
  );
  const [side, limit] = [direction(), numberInput("Threshold", "number")];
  return {
    node: h("div.sentence", "That", column, side, limit),
    read() {
      const coefficients = names.map((_, index) => Number(index === column.selectedIndex));
      return halfSpace(coefficients, side, readNumber(limit, error), names[column.selectedIndex]);
    },
  };
}

function halfSpaceForm(names, error) {
  const sum = sumInputs("Half-space", names, "Coefficient", error);
  const [side, limit] = [direction(), numberInput("Threshold", "number")];
  return {
    node: [sum.node, h("div.sentence", "That the weighted sum is", side, limit)],
    read() {
      const { coefficients, name } = sum.read();
      return halfSpace(coefficients, side, readNumber(limit, error), name);
    },
  };
}

function boxForm(names, error) {
  const { node, inputs } = columnInputs("Box", names, ["Lower limit", "Upper limit"], {
    placeholder: "none",
  });
  const outside = checkbox("Outside the box");
  return {
    node: [node, outside.node],
    read() {
      const limits = inputs.map((row) => row.map((input) => readNumber(input, error, null)));
      const terms = limits.map(([lower, upper], index) => {
        if (lower !== null && upper !== null && lower > upper) {
          throw new InputError(
            `The lower limit of ${names[index]} is above its upper limit. Swap or correct them.`,
            inputs[index][0],
            error,
          );
        }
        const parts = [
          lower !== null && exact(lower),
          names[index],
          upper !== null && exact(upper),
        ].filter(Boolean);
        return parts.length > 1 && parts.join(" ≤ ");
      });
      const inside = terms.filter(Boolean).join(" and ");
      if (!inside) throw new InputError("Give at least one limit.", inputs[0][0], error);
      const box = { lower: limits.map((row) => row[0]), upper: limits.map((row) => row[1]) };
      return outside.input.checked
        ? { query: { box, complement: true }, event: `not (${inside})` }
        : { query: { box }, event: inside };
    },
  };
}

export const QUERY_FORMS = {
  "One column": thresholdForm,
  "Half-space": halfSpaceForm,
  Box: boxForm,
};
