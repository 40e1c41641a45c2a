// The risk of one quantity, from the rows themselves, with the ball's answers beside it.

import { askQuery, askRisk } from "../api.js";
import { InputError } from "../controls.js";
import { card, fill, h } from "../dom.js";
import { errorWithRetry, newWarnings, warningBox } from "../notices.js";
import { answerArea, keepQuestion } from "../question.js";
import { decisions } from "./decisions.js";
import { exceedanceChart } from "./exceedance.js";
import { riskForm } from "./form.js";
import { limitsTable } from "./table.js";

/** `onAnswer` gets each request of the user's that was answered, and whether it negates the quantity. */
export function riskCard({ id, result }, onAnswer, signal) {
  const form = riskForm(result, () => ask(onAnswer));
  const answer = h("div.stack", h("p.muted", "Assessing…"));
  const area = answerArea(form.node, "Assess", answer);
  let turn = new AbortController();

  async function ask(report) {
    form.error.clear();
    let question;
    try {
      question = form.read();
    } catch (error) {
      if (error instanceof InputError) return error.show();
      throw error;
    }
    if (report) keepQuestion("risk", form.node);
    area.renew();
    turn.abort();
    turn = new AbortController();
    const current = AbortSignal.any([signal, turn.signal]);
    const request = requestFor(question, result.columns);
    answer.ariaBusy = "true";
    const [reply, ball] = await Promise.all([
      askRisk(id, { ...request, curve: true }, current).catch((problem) => problem),
      askBall(id, question, current).catch(() => null), // The table then leaves the ball out.
    ]);
    if (current.aborted) return;
    answer.ariaBusy = null;
    if (reply instanceof Error)
      return fill(
        answer,
        errorWithRetry(reply, () => ask(report)),
      );
    fill(answer, answerView(result, question, reply, ball, current));
    report?.(request, question.sign < 0);
  }

  ask(form.isRestored ? onAnswer : null);
  return card("Risk", { kind: "risk" }, form.node, area.node);
}

function requestFor({ slopes, threshold, level, fixed }, columns) {
  const named = slopes.map((slope) =>
    Object.fromEntries(columns.map((name, at) => [name, slope[at]]).filter(([, weight]) => weight)),
  );
  return {
    slopes: named.length > 1 ? named : named[0],
    ...(fixed && { fixed }),
    ...(threshold !== null && { thresholds: [threshold] }),
    levels: [level],
  };
}

async function askBall(id, { slopes, threshold }, signal) {
  const most = (slopes) =>
    askQuery(id, { kind: "expectation", slopes, offsets: slopes.map(() => 0) }, signal);
  // Of several pieces, the ball limits only the mean, and only from above.
  if (slopes.length > 1) return { mean: { lower: null, upper: (await most(slopes)).upper } };
  const [slope] = slopes;
  const halfspace = { normal: slope, offset: threshold };
  const [above, below, probability] = await Promise.all([
    most([slope]),
    most([slope.map((value) => -value)]),
    threshold !== null && askQuery(id, { kind: "probability", halfspace }, signal),
  ]);
  return { mean: { lower: -below.upper, upper: above.upper }, probability };
}

function answerView(result, question, reply, ball, signal) {
  const warnings = (mayVoid) =>
    newWarnings(reply.warnings, result)
      .filter((warning) => warning.may_void === mayVoid)
      .map((warning) => warningBox(warning));
  return [
    warnings(true),
    h("div.pair.outcome", decisions(question, reply), exceedanceChart(question, reply, signal)),
    limitsTable(result, question, reply, ball),
    warnings(false),
    h(
      "p.help",
      reply.statement,
      ` The loss is ${question.sign > 0 ? "" : "the negative of "}${question.name}.`,
    ),
  ];
}
