// The list of jobs.

import { selectField, textField } from "../controls.js";
import { settingText } from "../cures.js";
import { h } from "../dom.js";
import { hasEnded, statusBadge } from "../notices.js";
import { moment, roundedUp } from "../numbers.js";
import { withoutDefaults } from "../options.js";
import { listPage, showList } from "./page.js";

const STATUSES = ["queued", "running", "succeeded", "failed", "canceled"];
const LONGEST_SETTING = 80;

export function jobsPage(query, signal) {
  const list = {
    kind: "jobs",
    title: "Jobs",
    intro: filters(query),
    titles: ["Job", "Status", "#ε", "#Submitted"],
    row,
    isBusy: (job) => !hasEnded(job),
    empty: ["No jobs yet. ", h("a", { href: "#/" }, "Certify some samples"), "."],
  };
  return listPage(list, query, signal);
}

function filters(query) {
  const fields = {
    name_contains: textField("Name"),
    label: textField("Label", { placeholder: "such as site=north" }),
    status: selectField("Status", [["", "any"], ...STATUSES.map((name) => [name, name])]),
  };
  const entries = Object.entries(fields);
  for (const [name, { input }] of entries) input.value = query[name] ?? "";

  function onsubmit(event) {
    event.preventDefault();
    const given = entries.map(([name, { input }]) => [name, input.value.trim()]);
    showList("jobs", { dataset_id: query.dataset_id, ...Object.fromEntries(given) });
  }

  return [
    h(
      "form.question",
      { onsubmit },
      entries.map(([, { node }]) => node),
      h("button.button", "Filter"),
    ),
    query.dataset_id &&
      h("p", "Only the jobs of one dataset. ", h("a", { href: "#/jobs" }, "Show all")),
  ];
}

/** What tells a job from others on the same file: the options that are not the defaults. */
function particulars({ options, has_training: hasTraining }) {
  const texts = Object.entries(withoutDefaults(options)).map(([name, value]) =>
    settingText(name, name === "domain" ? "declared" : value),
  );
  const shortened = (text) =>
    text.length > LONGEST_SETTING ? `${text.slice(0, LONGEST_SETTING)}…` : text;
  return [...texts.map(shortened), ...(hasTraining ? ["Training file"] : [])].join(" · ");
}

export const labelTags = ({ labels = {} }) =>
  Object.entries(labels).map(([name, value]) => h("span.tag", `${name}=${value}`));

function row(job) {
  return h(
    "tr",
    h(
      "th",
      { scope: "row" },
      h("a", { href: `#/jobs/${job.id}` }, job.name ?? "Unnamed samples"),
      " ",
      h("code.muted", job.id.slice(0, 8)),
      labelTags(job),
      h("p.help", particulars(job)),
    ),
    h(
      "td",
      statusBadge(job),
      job.status === "running" && ` ${Math.floor(100 * job.progress.fraction)}%`,
    ),
    h("td.number", job.epsilon === null ? "–" : roundedUp(job.epsilon)),
    h("td.number.muted", moment(job.created_at)),
  );
}
