// A row of tabs over one panel, worked by the arrow keys.

import { h, uniqueId } from "../dom.js";

/** `onSelect` is called with a tab's name, at first with that of `initial`. */
export function tabs(label, names, panel, onSelect, initial = names[0]) {
  panel.id = uniqueId();
  panel.role = "tabpanel";
  const buttons = names.map((name, index) =>
    h(
      "button",
      {
        type: "button",
        role: "tab",
        id: uniqueId(),
        "aria-controls": panel.id,
        onclick: () => select(index),
      },
      name,
    ),
  );

  function select(chosen) {
    buttons.forEach((tab, index) => {
      tab.ariaSelected = String(index === chosen);
      tab.tabIndex = index === chosen ? 0 : -1;
    });
    panel.setAttribute("aria-labelledby", buttons[chosen].id);
    onSelect(names[chosen]);
  }

  function onkeydown(event) {
    const step = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
    if (!step) return;
    const next = (buttons.indexOf(event.target) + step + names.length) % names.length;
    select(next);
    buttons[next].focus();
  }

  select(names.indexOf(initial));
  return h("div.tabs", { role: "tablist", "aria-label": label, onkeydown }, buttons);
}
