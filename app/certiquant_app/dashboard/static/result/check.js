// Whether new rows refute the certificate.

import { checkRows } from "../api.js";
import { optionFields } from "../compose/option-fields.js";
import { remedies } from "../cures.js";
import { button, card, factList, fill, h } from "../dom.js";
import { filePicker, onDrop } from "../file-picker.js";
import { DEPENDENCE, errorBox, warningBox } from "../notices.js";
import { roundedDown, roundedUp, whole } from "../numbers.js";
import { READING_OPTIONS, inForce, merged, withoutDefaults } from "../options.js";
import { answerArea } from "../question.js";

// What makes one row is the certificate's rule. Another would test another claim.
const { runs, ...OPTIONS } = READING_OPTIONS;

/** `onAnswer` is called with the names of the files that were checked, and the options. */
export function checkCard({ id, options }, { samples }, onAnswer, signal) {
  const picker = filePicker();
  const fields = optionFields(OPTIONS);
  const given = h("span.muted");
  const again = h("button.button", { hidden: true }, "Check again");
  const answer = h("div.stack.tight", { role: "status" });
  const form = h(
    "form.stack",
    { onsubmit },
    h("div.fields", fields.nodes),
    h("div.actions", again),
  );
  const area = answerArea(form, "Check again", answer);
  let files = [];
  let turn = new AbortController();

  function setOptions(reading) {
    fields.write(reading);
    fill(given, inForce(fields.read()));
  }

  async function check(changes = {}) {
    turn.abort();
    turn = new AbortController();
    const current = AbortSignal.any([signal, turn.signal]);
    setOptions(merged(fields.read(), changes));
    const [names, reading] = [files.map((file) => file.name), fields.read()];
    const cures = (notice) => remedies(notice, reading, check, OPTIONS);
    again.hidden = false;
    area.renew();
    fill(answer, h("p.muted", `Checking ${names.join(", ")}…`));
    const reply = await checkRows(id, files, reading, current).catch((problem) => problem);
    if (current.aborted) return;
    if (reply instanceof Error) {
      const retry = reply.isPassing && button("Try again", () => check());
      return fill(answer, errorBox(reply, cures(reply), retry));
    }
    fill(
      answer,
      verdict(names, reply),
      reply.warnings.map((warning) =>
        warning.code === DEPENDENCE ? dependenceBox(warning) : warningBox(warning, cures(warning)),
      ),
    );
    onAnswer({ files: names, options: { ...reading, seed: reply.seed } });
  }

  function take(chosen) {
    files = chosen;
    check();
  }

  function onsubmit(event) {
    event.preventDefault();
    if (files.length) check();
  }

  // New files are read as the samples were, but for the lines that were cut from those.
  setOptions({
    ...samples?.reading,
    ...withoutDefaults(options),
    first_line: null,
    last_line: null,
  });
  const node = card(
    "Check new rows",
    {},
    h(
      "p.help",
      "Has the process changed? Later rows with the same columns can prove that this certificate has gone stale. Drop them here; they are not kept.",
    ),
    h(
      "div.actions",
      button("Choose new rows", () => picker.open(take), "primary"),
      picker.node,
    ),
    area.node,
    h("details", h("summary", "Reading options", given), form),
  );
  return onDrop(node, take);
}

/** The finding alone. Its advice is for making a certificate, and here would only discard rows. */
function dependenceBox({ code, message }) {
  const [finding] = message.split(" The guarantee needs");
  return warningBox({ code, message: `${finding} The verdict assumes that they are independent.` });
}

function verdict(names, { refuted, doubted, distance, epsilon, rows, outside, statement }) {
  const facts = [
    ["Distance, at least", roundedDown(distance)],
    ["ε", roundedUp(epsilon)],
    ["Rows used", whole(rows)],
    ["Outside the domain", whole(outside)],
  ];
  return h(
    "div.decision",
    { "data-refuted": refuted, "data-doubted": doubted },
    h("h3", names.join(", ")),
    h("p.figure", h("strong", refuted ? "Refuted" : "Not refuted"), doubted && ", in doubt"),
    h("p", statement),
    factList(facts),
  );
}
