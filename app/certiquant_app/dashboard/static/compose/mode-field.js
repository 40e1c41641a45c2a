// A choice among modes, some of which show further inputs.

import { errorPlace, selectField } from "../controls.js";
import { fill, h } from "../dom.js";

export function modeField(label, choices, help, isDetailed, detail) {
  const mode = selectField(label, choices);
  const error = errorPlace(mode.input);
  function update() {
    fill(mode.hint, help[mode.input.value]);
    detail.hidden = !isDetailed(mode.input.value);
    error.clear();
  }
  mode.input.addEventListener("change", update);
  update();
  const setMode = (value) => {
    mode.input.value = value;
    update();
  };
  return {
    ...error,
    input: mode.input,
    setMode,
    node: h("div.wide", mode.node, detail, error.node),
  };
}
