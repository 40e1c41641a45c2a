// Certified limits on the probability of a set.

import { askQuery } from "../api.js";
import { InputError, errorPlace } from "../controls.js";
import { card, factList, fill, h, svg } from "../dom.js";
import { isInDoubt } from "../notices.js";
import { nearest, roundedDown, roundedUp } from "../numbers.js";
import { answerArea, keepQuestion, keptQuestion, restoreQuestion } from "../question.js";
import { QUERY_FORMS } from "./query-forms.js";
import { tabs } from "./tabs.js";

const DOUBT = "In doubt, as ε is: see the warning at the top.";

/** `onAnswer` is called with each query that was answered. */
export function queryCard({ id, result }, onAnswer) {
  const error = errorPlace();
  const isDoubted = isInDoubt(result);
  const answer = h("div.answer", { role: "status", "data-doubted": isDoubted });
  const forms = {};
  const panel = h("div.stack.tight");
  const question = h(
    "form.stack.tight",
    { onsubmit },
    panel,
    error.node,
    h("div.actions", h("button.button.primary", "Bound it")),
  );
  const area = answerArea(question, "Bound it", answer);
  const kept = keptQuestion("query");
  let kind, form, latest;

  const kinds = tabs(
    "Kind of set",
    Object.keys(QUERY_FORMS),
    panel,
    (name) => {
      form = forms[name] ??= QUERY_FORMS[name](result.columns, error);
      fill(panel, form.node);
      error.clear();
      kind = name;
      area.outdate();
    },
    kept?.kind,
  );

  function onsubmit(event) {
    event.preventDefault();
    ask();
  }

  async function ask() {
    error.clear();
    const turn = (latest = Symbol());
    try {
      const asked = form.read();
      const query = { kind: "probability", ...asked.query };
      keepQuestion("query", panel, { kind });
      fill(answer, h("p.muted", "Bounding…"));
      area.renew();
      const limits = await askQuery(id, query);
      if (turn !== latest) return;
      fill(answer, answerView(asked.event, limits), limits.doubted && h("p.doubt", DOUBT));
      onAnswer(query);
    } catch (fault) {
      if (turn !== latest) return;
      fill(answer);
      area.renew();
      if (fault instanceof InputError) fault.show();
      else error.fail(fault.message);
    }
  }

  if (kept) {
    restoreQuestion(panel, kept);
    ask();
  }
  return card(
    "Worst-case probability",
    { tools: kinds },
    h(
      "p.help",
      "Over every distribution within ε, in the units of the samples. Asking many times costs no confidence. For a column or a weighted sum, Risk above is usually far tighter.",
    ),
    question,
    area.node,
  );
}

function answerView(event, { lower, nominal, upper }) {
  const percent = (share) => `${100 * share}%`;
  const figures = [
    ["At most", roundedUp(upper)],
    ["At least", roundedDown(lower)],
    ["Under the points", nearest(nominal)],
  ];
  return [
    h("p.event", `P(${event})`),
    factList(figures),
    svg(
      "svg",
      { "aria-hidden": "true" },
      svg("rect.track", { width: "100%", y: 3, height: 8 }),
      svg("rect.span", { x: percent(lower), width: percent(upper - lower), y: 3, height: 8 }),
      svg("line.nominal", { x1: percent(nominal), x2: percent(nominal), y1: 0, y2: 14 }),
      [
        ["start", 0],
        ["middle", 0.5],
        ["end", 1],
      ].map(([anchor, share]) =>
        svg("text.tick", { x: percent(share), y: 29, "text-anchor": anchor }, share),
      ),
    ),
  ];
}
