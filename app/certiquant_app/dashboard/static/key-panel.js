// The place for the API key. It opens by itself when the service asks for one.

import { checkbox, textField } from "./controls.js";
import { button, fill, h } from "./dom.js";
import { apiKey, forgetKey, isKeyRemembered, keyEvents, setApiKey } from "./key.js";

export function setUpKeyPanel() {
  const panel = document.getElementById("key-panel");
  const toggle = document.getElementById("key-toggle");
  const key = textField("API key", {
    type: "password",
    help: "Sent to this service alone. A key sees only its own jobs.",
  });
  const remember = checkbox("Remember on this device", {
    help: "Otherwise it ends with this tab.",
  });

  function open(isOpen) {
    panel.hidden = !isOpen;
    toggle.ariaExpanded = String(isOpen);
    key.input.value = (isOpen && apiKey()) || "";
    if (!isOpen) return;
    remember.input.checked = isKeyRemembered();
    key.input.focus();
    key.input.select();
  }

  function use(value) {
    if (/[^ -~]/.test(value)) {
      return key.fail("A key has only ASCII letters, digits and signs. Copy it again.");
    }
    key.clear();
    if (value) setApiKey(value, { remember: remember.input.checked });
    else forgetKey();
  }

  function onsubmit(event) {
    event.preventDefault();
    use(key.input.value.trim());
  }

  function onkeydown(event) {
    if (event.key !== "Escape") return;
    open(false);
    toggle.focus();
  }

  const actions = h(
    "div.actions",
    h("button.button.primary", "Use key"),
    button("Forget key", () => use("")),
  );
  fill(panel, h("form.wrap", { onsubmit, onkeydown }, key.node, remember.node, actions));
  toggle.addEventListener("click", () => open(panel.hidden));
  keyEvents.addEventListener("change", () => open(false));
  keyEvents.addEventListener("refused", () => {
    if (panel.hidden) open(true);
    key.fail(
      apiKey()
        ? "The service refused this key. Check it, or enter another."
        : "This service needs an API key.",
    );
  });
}
