// The service's public routes. Paths are relative, so a proxy may serve it under a prefix.

import { apiKey, keyEvents } from "./key.js";

/** A refusal by the service, or a failure to reach it (status 0). */
export class Problem extends Error {
  constructor({ detail, status = 0, code, field, column, request_id }) {
    super(detail);
    Object.assign(this, { status, code, field, column, requestId: request_id });
  }

  /** Whether the same request may well succeed later. */
  get isPassing() {
    return [0, 408, 429, 502, 503, 504].includes(this.status);
  }
}

const unreachable = () =>
  new Problem({
    detail: "The service cannot be reached. Check that it is running, then try again.",
  });

function refusal(status, text, key) {
  if (status === 401) {
    // A late refusal of an earlier key says nothing about the present one.
    if (key === apiKey()) keyEvents.dispatchEvent(new Event("refused"));
    return new Problem({ status, detail: "This needs a valid API key. Enter one above." });
  }
  try {
    const body = JSON.parse(text);
    if (typeof body.detail === "string") return new Problem({ ...body, status });
  } catch {
    // A proxy in front of the service answers in its own way.
  }
  return new Problem({
    status,
    detail: `The service, or a proxy before it, answered with status ${status}.`,
  });
}

const bearer = (key) => (key ? { Authorization: `Bearer ${key}` } : {});

async function send(
  path,
  { json, form, headers, read = (reply) => reply.json(), ...settings } = {},
) {
  const body = form ?? (json && JSON.stringify(json));
  const key = apiKey();
  headers = { ...bearer(key), ...headers, ...(json && { "Content-Type": "application/json" }) };
  try {
    const reply = await fetch(path, { method: body ? "POST" : "GET", ...settings, headers, body });
    if (!reply.ok) throw refusal(reply.status, await reply.text(), key);
    return await read(reply);
  } catch (error) {
    throw error instanceof Problem || settings.signal?.aborted ? error : unreachable();
  }
}

const remove = (path) => send(path, { method: "DELETE", keepalive: true, read: () => null });

export const getJob = (id, signal) => send(`v1/jobs/${id}`, { signal });
export const cancelJob = (id) => send(`v1/jobs/${id}/cancel`, { method: "POST" });
export const deleteJob = (id) => remove(`v1/jobs/${id}`);
export const getSample = (id, signal) => send(`v1/jobs/${id}/sample?rows=2000`, { signal });
export const askQuery = (id, json, signal) => send(`v1/jobs/${id}/queries`, { json, signal });
export const askRisk = (id, json, signal) => send(`v1/jobs/${id}/risk`, { json, signal });
export const askScenarios = (id, json, signal) => send(`v1/jobs/${id}/scenarios`, { json, signal });
export const getDataset = (id) => send(`v1/datasets/${id}`);
/** Null if it has been deleted or has expired. */
export const findDataset = (id) =>
  getDataset(id).catch((problem) => (problem.status === 404 ? null : Promise.reject(problem)));
export const deleteDataset = (id) => remove(`v1/datasets/${id}`);

export function submitJob(json, idempotencyKey) {
  return send("v1/jobs", { json, headers: { "Idempotency-Key": idempotencyKey } });
}

/** A page of "jobs", "datasets" or "streams". */
export const listAll = (kind, query, signal) =>
  send(`v1/${kind}?${new URLSearchParams(query)}`, { signal });

const download = (path, json) => send(path, { json, read: (reply) => reply.blob() });

export const downloadResult = (id, format) => download(`v1/jobs/${id}/result?format=${format}`);
export const downloadScenarios = (id, json, format) =>
  download(`v1/jobs/${id}/scenarios?format=${format}`, json);
export const downloadProof = (id) => download(`v1/jobs/${id}/proof`);
export const downloadAssignments = (id) => download(`v1/jobs/${id}/assignments?format=csv`);

/** Reports a job's progress, and resolves to the job once it has ended. */
export function followJob(id, onProgress, signal) {
  async function read(reply) {
    const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
    let pending = "";
    let ended = null;
    for (let chunk; !(chunk = await reader.read()).done;) {
      const events = (pending + chunk.value).split("\n\n");
      pending = events.pop();
      for (const event of events) {
        const [, name, data] = event.match(/^event: (\w+)\ndata: (.*)$/s) ?? [];
        if (name === "progress") onProgress(JSON.parse(data));
        if (name === "error") throw new Problem(JSON.parse(data));
        if (name === "done") ended = JSON.parse(data);
      }
    }
    if (!ended) throw unreachable();
    return ended;
  }
  return send(`v1/jobs/${id}/events`, { signal, read });
}

function formOf(files, options) {
  const form = new FormData();
  for (const [name, value] of Object.entries(options)) form.append(name, JSON.stringify(value));
  for (const file of files) form.append("file", file);
  return form;
}

async function sendFiles(path, files, options, signal) {
  try {
    return await send(
      path,
      files.length ? { form: formOf(files, options), signal } : { json: options, signal },
    );
  } catch (problem) {
    throw (await unreadableFile(files)) ?? problem;
  }
}

export const checkRows = (id, ...request) => sendFiles(`v1/jobs/${id}/checks`, ...request);

export const createStream = (json) => send("v1/streams", { json });
export const getStream = (id, signal) => send(`v1/streams/${id}`, { signal });
export const deleteStream = (id) => remove(`v1/streams/${id}`);
export const appendRows = (id, ...request) => sendFiles(`v1/streams/${id}/rows`, ...request);

/** The steps, times, losses and limits of a range of closed periods, from all its pages. */
export async function getHistory(id, first, stop, signal) {
  const pages = [];
  do {
    pages.push(await send(`v1/streams/${id}/history?first=${first}&stop=${stop}`, { signal }));
    first = pages.at(-1).next_period;
  } while (first !== null);
  const [{ first_period, start, times, losses }] = pages;
  const byLoss = (field) =>
    Object.fromEntries(
      Object.keys(losses).map((loss) => [loss, pages.flatMap((page) => page[field][loss])]),
    );
  return {
    first_period,
    start,
    steps: pages.flatMap((page) => page.steps),
    times: times && pages.flatMap((page) => page.times),
    losses: byLoss("losses"),
    upper: byLoss("upper"),
  };
}

/** Stores files as a dataset. Unlike fetch, XMLHttpRequest tells how much has been sent. */
export function uploadDataset(files, options, { onProgress, signal }) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", "v1/datasets");
    const key = apiKey();
    for (const header of Object.entries(bearer(key))) request.setRequestHeader(...header);
    // Once the files are sent, only the reply can name the dataset that has to be deleted.
    const abort = () => request.abort();
    signal.addEventListener("abort", abort);
    request.upload.onload = () => signal.removeEventListener("abort", abort);
    request.upload.onprogress = (event) => onProgress(event.loaded / event.total);
    request.onabort = () => reject(signal.reason);
    request.onerror = async () => reject((await unreadableFile(files)) ?? unreachable());
    request.onload = () =>
      request.status === 201
        ? resolve(JSON.parse(request.responseText))
        : reject(refusal(request.status, request.responseText, key));
    request.send(formOf(files, options));
  });
}

// A browser reports a folder, or a file edited since it was chosen, as a network error.
async function unreadableFile(files) {
  for (const file of files) {
    try {
      await file.slice(0, 1).arrayBuffer();
    } catch {
      const detail = `'${file.name}' is a folder, or has changed since it was chosen. Choose the files again.`;
      return new Problem({ detail, status: 400 });
    }
  }
  return null;
}
