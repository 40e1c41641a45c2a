// The calls that repeat a result.

import { exampleFile } from "../compose/example.js";
import { checkbox } from "../controls.js";
import { button, card, fill, h, saveFile } from "../dom.js";
import { apiKey } from "../key.js";
import { writersFor } from "./commands.js";
import { hasFiles, recipeOf } from "./recipe.js";
import { tabs } from "./tabs.js";

export function callsCard(job, stored) {
  const service = { url: new URL(".", location.href).href.slice(0, -1), hasKey: Boolean(apiKey()) };
  const code = h("pre", { tabindex: 0 });
  const notes = h("p.help");
  const copied = h("span.help", { role: "status" });
  const mayUseFiles = hasFiles(job, stored);
  const fromDataset = checkbox("Use the stored dataset in place of the files");
  fromDataset.input.addEventListener("change", render);
  const writers = writersFor(recipeOf(job, stored, mayUseFiles));
  let language, question;

  function render() {
    const hasChoice = mayUseFiles && language !== "Command line";
    fromDataset.node.hidden = !hasChoice;
    const recipe = recipeOf(job, stored, mayUseFiles && !(hasChoice && fromDataset.input.checked));
    fill(code, writers[language]({ ...recipe, ...question }, service));
    const key = service.hasKey ? ["Set CERTIQUANT_API_KEY to your key."] : [];
    fill(
      notes,
      ["The seed makes it give this same certificate.", ...recipe.notes, ...key].join(" "),
    );
    fill(copied);
  }

  async function copy() {
    try {
      await navigator.clipboard.writeText(code.textContent);
      fill(copied, "Copied.");
    } catch {
      // Browsers keep the clipboard from pages that are served over plain HTTP.
      getSelection().selectAllChildren(code);
      fill(copied, "Selected. Copy it with your keyboard.");
    }
  }

  function saveExample() {
    const file = exampleFile();
    saveFile(file, file.name);
  }

  const languages = tabs("Language", Object.keys(writers), code, (name) => {
    language = name;
    render();
  });
  const actions = h(
    "div.actions",
    button("Copy", copy),
    stored.samples?.labels?.example && button("Save the example file", saveExample),
    fromDataset.node,
    copied,
  );
  return {
    node: card("Repeat it", { tools: languages }, notes, code, actions),
    /** Adds the last question that was answered: { query }, { risk, isNegated } or { check }. */
    ask(answered) {
      question = answered;
      render();
    },
  };
}
