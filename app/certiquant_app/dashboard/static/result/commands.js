// A recipe as a curl command, a Python program and a command line. Users' names are always quoted.

import { exact } from "../numbers.js";

const CONTINUED = " \\\n  ";
const SIGN_NOTE =
  "echo 'Low values are bad, so the loss below is minus the quantity: the margin is minus its upper quantile limit.'";

/** One word of a POSIX shell. */
const word = (text) =>
  /^[\w@%+:,./-][\w@%+=:,./-]*$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;

// A leading dash would read as a flag, or as standard input.
const path = (name) => (name.startsWith("-") ? `./${name}` : name);

function literal(value, constants, gap) {
  const inner = (item) => literal(item, constants, gap);
  if (typeof value === "number") return exact(value);
  if (typeof value === "string") return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(inner).join(`,${gap}`)}]`;
  if (value === null || typeof value === "boolean") return constants[value] ?? String(value);
  return `{${Object.entries(value)
    .map(([name, item]) => `${inner(name)}:${gap}${inner(item)}`)
    .join(`,${gap}`)}}`;
}

const json = (value) => literal(value, {}, "");
const python = (value) => literal(value, { null: "None", true: "True", false: "False" }, " ");

/** An option as a form or a flag takes it: JSON, or a bare word that cannot be mistaken for JSON. */
function optionText(value) {
  const isWord =
    typeof value === "string" &&
    /^[a-z][\w-]*$/i.test(value) &&
    !/^(true|false|null)$/i.test(value);
  return isWord ? value : json(value);
}

/** Commands, each a list of its lines. */
const script = (...commands) =>
  commands
    .filter(Boolean)
    .map((lines) => lines.join(CONTINUED))
    .join("\n\n");

function curl(
  { id, files, trainingFiles, datasets, options, optionFiles, query, risk, isNegated, check },
  { url, hasKey },
) {
  // Within -F, curl gives its own meaning to quotes, commas and semicolons.
  const upload = (field) => (name) => {
    const quoted = /^[\w./-]+$/.test(name)
      ? path(name)
      : `"${path(name).replace(/["\\]/g, "\\$&")}"`;
    return `-F ${word(`${field}=@${quoted}`)}`;
  };
  const field = (name, text) =>
    `${/^[\w.+-]+$/.test(text) ? "-F" : "--form-string"} ${word(`${name}=${text}`)}`;
  const fields = (options) =>
    Object.entries(options).map(([name, value]) => field(name, optionText(value)));
  const key = hasKey ? ['-H "Authorization: Bearer $CERTIQUANT_API_KEY"'] : [];
  const submit = [
    `curl ${word(`${url}/v1/jobs`)} -H 'Prefer: wait=300'`,
    ...key,
    ...files.map(upload("file")),
    ...trainingFiles.map(upload("training_file")),
    ...Object.entries(datasets).map(([name, value]) => field(name, value)),
    ...fields(options),
    ...optionFiles.map((name) => `-F '${name}=<${name}.json'`),
  ];
  const ask = (route, ...body) => [
    `curl ${word(`${url}/v1/jobs/${id}/${route}`)}`,
    ...key,
    ...body,
  ];
  return script(
    submit,
    query && ask("queries", `--json ${word(json(query))}`),
    isNegated && [SIGN_NOTE],
    risk && ask("risk", `--json ${word(json(risk))}`),
    check && ask("checks", ...check.files.map(upload("file")), ...fields(check.options)),
  );
}

function program(
  { files, trainingFiles, datasets, options, optionFiles, query, risk, isNegated, check },
  { url, hasKey },
) {
  const paths = (names) =>
    names.length === 1
      ? python(names[0])
      : `[\n${names.map((name) => `        ${python(name)},\n`).join("")}    ]`;
  const keywords = (options) =>
    Object.entries(options).map(([name, value]) => `${name}=${python(value)}`);
  const call = (start, given) => [
    `${start}(`,
    ...given.filter(Boolean).map((argument) => `    ${argument},`),
    ")",
  ];
  const given = [
    files.length > 0 && paths(files),
    trainingFiles.length > 0 && `training_samples=${paths(trainingFiles)}`,
    ...keywords({ ...datasets, ...options }),
    ...optionFiles.map((name) => `${name}=json.loads(Path("${name}.json").read_text())`),
  ];
  const imports = [
    optionFiles.length > 0 && "import json",
    hasKey && "import os",
    optionFiles.length > 0 && "from pathlib import Path",
  ].filter(Boolean);
  return [
    ...(imports.length ? [...imports, ""] : []),
    "import certiquant",
    "",
    `client = certiquant.Client(${python(url)}${hasKey ? ', os.environ["CERTIQUANT_API_KEY"]' : ""})`,
    ...call("certificate = client.certify", given),
    "print(certificate.epsilon)",
    ...(query ? [`print(certificate.query(${python(query)}))`] : []),
    ...(risk ? riskLines(risk, isNegated) : []),
    ...(check
      ? [
          ...call("check = certificate.check", [paths(check.files), ...keywords(check.options)]),
          "print(check.statement)",
        ]
      : []),
  ].join("\n");
}

function riskLines({ slopes, fixed, thresholds = [], levels: [level] }, isNegated) {
  return [
    ...(isNegated ? ["# Low values are bad, so the loss is minus the quantity."] : []),
    `risk = certificate.risk(${python(slopes)}${fixed ? ", fixed=True" : ""})`,
    ...thresholds.map(
      (threshold) => `print("Chance, at most:", risk.probability(${python(threshold)}).upper)`,
    ),
    `print("Margin:", ${isNegated ? "-" : ""}risk.quantile(${python(level)}).upper)`,
    "print(risk.statement)",
  ];
}

function commandLine(
  { id, files, trainingFiles, options, optionFiles, query, risk, isNegated, check },
  { url },
) {
  function flag([name, value]) {
    const spelling = name.replaceAll("_", "-");
    if (typeof value === "boolean") return `--${value ? "" : "no-"}${spelling}`;
    return `--${spelling}=${word(optionText(value))}`;
  }
  const operands = (names) => names.map((name) => word(path(name))).join(" ");
  const run = [
    `certiquant run ${operands(files)}`,
    ...trainingFiles.map((name) => `--training-file=${word(name)}`),
    ...Object.entries(options).map(flag),
    ...optionFiles.map((name) => `--${name}="$(cat ${name}.json)"`),
    ...(query ? [`--query=${word(json(query))}`] : []),
  ];
  return script(
    run,
    isNegated && [SIGN_NOTE],
    risk && [
      `certiquant risk ${id} --url=${word(url)}`,
      flag(["slope", risk.slopes]),
      ...(risk.fixed ? ["--fixed"] : []),
      ...(risk.thresholds ?? []).map((threshold) => flag(["threshold", threshold])),
      flag(["level", risk.levels[0]]),
    ],
    check && [
      `certiquant check ${id} ${operands(check.files)} --url=${word(url)}`,
      ...Object.entries(check.options).map(flag),
    ],
  );
}

/** The writers that can express a recipe, by name. The command line takes no stored datasets. */
export function writersFor({ datasets }) {
  return {
    curl,
    Python: program,
    ...(!Object.keys(datasets).length && { "Command line": commandLine }),
  };
}
