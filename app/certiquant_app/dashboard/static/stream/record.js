// How a stream's promise has gone, over all its closed periods.

import { settingText } from "../cures.js";
import { card, factList, h } from "../dom.js";
import { counted, moment, nearest, percent, roundedUp, whole } from "../numbers.js";
import { READING_OPTIONS, only, withoutDefaults } from "../options.js";

const share = (value) => (value === null ? "" : ` (${percent(nearest(value, 3))})`);

const tallyFacts = (tally, unit) =>
  factList([
    [
      "Missed",
      `${whole(tally.missed)} of ${counted(tally.recorded, unit)}${share(tally.miss_rate)}`,
    ],
    [
      "Worst stretch",
      `${roundedUp(tally.worst_excess, 3)} over, of ${nearest(tally.allowance)} allowed`,
    ],
    [
      "Periods with no limit",
      `${whole(tally.periods_without_limit)}${share(tally.share_without_limit)}`,
    ],
    ["Not recorded", counted(tally.unrecorded, unit)],
    tally.pinball !== null && ["Pinball loss", nearest(tally.pinball)],
  ]);

export function streamRecordCard({ stream, quantity }) {
  const { record, options, id, expires_at: expiry } = stream;
  const reading = withoutDefaults(only(options, (name) => name in READING_OPTIONS));
  const settings = Object.entries(reading).map(([name, value]) => settingText(name, value));
  return card(
    "Record",
    {},
    h(
      "p.help",
      "Since the warm-up. Rows that were not recorded can hide misses. A smaller pinball loss means tighter limits.",
    ),
    quantity && tallyFacts(record.losses[quantity.loss], "row"),
    record.ball && [h("p", h("strong", "The ball")), tallyFacts(record.ball, "period")],
    settings.length > 0 && h("p.help", settings.join(" · ")),
    h(
      "p.help",
      "Stream ",
      h("code", id),
      expiry && `, kept until ${moment(expiry)} unless rows are appended.`,
    ),
  );
}
