// Rows for the next job: the chosen files, and the dataset that the service read from them.

import { Problem, deleteDataset, findDataset, uploadDataset } from "../api.js";
import { DEPENDENCE } from "../notices.js";
import { sum } from "../vendor/d3-array.js";

// Larger files are not sent again merely to bring a warning up to date.
const QUICK_UPLOAD_BYTES = 20e6;
const MOST_NAMED = 20;

/** Whether a dataset was uploaded here, and so may go with the last job that was made from it. */
export const isFromDashboard = ({ labels }) => labels?.uploaded_by === "dashboard";

export class Draft extends EventTarget {
  files = [];
  isExample = false;
  /** The reading options that give the chosen rows and columns from the files. */
  reading = {};
  /** The last dataset that was read. It is out of date while there is an upload or a problem. */
  dataset = null;
  /** The chosen columns, as the dataset describes them. */
  chosen = [];
  problem = null;
  upload = null;
  #uploadedWith = {};
  #isUnused = false;

  get isEmpty() {
    return !this.files.length && !this.dataset;
  }

  get isReady() {
    return Boolean(this.dataset && this.chosen.length && !this.upload && !this.problem);
  }

  /** What keeps the rows from being used, or null. */
  get obstacle() {
    if (this.upload) return "Waiting for the files to be read.";
    if (this.problem) return "Settle the problem with the samples first.";
    if (!this.dataset) return "Add samples first.";
    return this.chosen.length ? null : "Choose a column first.";
  }

  /** Whether the job has to pick among the dataset's columns. */
  get isNarrowed() {
    const positions = (columns) => columns.map((column) => column.position).join();
    return positions(this.chosen) !== positions(this.dataset.columns);
  }

  /** Whether rows are left out for cells that are missing only in columns no longer chosen. */
  get mayLackRows() {
    return this.isReady && this.dataset.dropped > 0 && this.isNarrowed;
  }

  /** Whether a warning may be owed to a column that is no longer chosen. */
  isOutdated({ code, message }) {
    const unchosen = this.dataset.columns.filter((column) => !this.chosen.includes(column));
    return unchosen.some(({ name }) => code === DEPENDENCE || message.includes(`'${name}'`));
  }

  setFiles(files, { reading = {}, isExample = false } = {}) {
    this.discard();
    Object.assign(this, { files, isExample, reading, dataset: null, chosen: [], problem: null });
    if (files.length) this.read(reading);
    else this.#changed();
  }

  /** Takes up a stored dataset, whose files are no longer at hand. */
  setDataset(dataset) {
    this.setFiles([]);
    Object.assign(this, { dataset, chosen: dataset.columns });
    this.reading = this.#uploadedWith = dataset.reading ?? {};
    this.#changed();
  }

  async read(reading) {
    if (!this.files.length) {
      const detail =
        "To read the rows in this way, choose the same files again. Your options stay.";
      Object.assign(this, {
        reading,
        problem: new Problem({ detail, code: "files_needed", status: 409 }),
      });
      return this.#changed();
    }
    this.upload?.abort();
    const upload = new AbortController();
    Object.assign(this, { upload, reading, problem: null });
    this.#changed();
    const onProgress = (detail) => this.dispatchEvent(new CustomEvent("progress", { detail }));
    try {
      const labels = { uploaded_by: "dashboard", ...(this.isExample && { example: "gusts" }) };
      const dataset = await uploadDataset(
        this.files,
        { ...reading, labels },
        {
          onProgress,
          signal: upload.signal,
        },
      );
      if (upload.signal.aborted) return forget(dataset);
      this.upload = null;
      this.discard();
      Object.assign(this, { dataset, chosen: dataset.columns });
      this.#uploadedWith = reading;
      this.#isUnused = true;
    } catch (problem) {
      if (upload.signal.aborted) return;
      Object.assign(this, { upload: null, problem });
    }
    this.#changed();
  }

  choose(chosen) {
    const isStale = this.upload || this.problem;
    this.chosen = chosen;
    if (!chosen.length) {
      this.upload?.abort();
      this.upload = null;
      return this.#changed();
    }
    const { columns, ...others } = this.reading;
    const reading = { ...others, columns: chosen.map(columnChoice) };
    // Which rows are complete depends on the columns, so then the files have to be read again.
    const isHeld = chosen.every((column) => this.dataset.columns.includes(column));
    const isEnough = isHeld && !(this.dataset.dropped && this.isNarrowed);
    const isWorthReading =
      sum(this.files, (file) => file.size) <= QUICK_UPLOAD_BYTES &&
      this.dataset.warnings.some((warning) => this.isOutdated(warning));
    if (isStale || (this.files.length && (!isEnough || isWorthReading))) return this.read(reading);
    this.reading = this.isNarrowed ? reading : this.#uploadedWith;
    this.#changed();
  }

  /** The part of a job's request that names its samples. */
  source() {
    // A short choice is named even if the upload made it, to tell the job from others in the list.
    const isNamed = this.isNarrowed || this.reading.columns?.length <= MOST_NAMED;
    return {
      dataset_id: this.dataset.id,
      ...(isNamed && { columns: this.chosen.map(columnChoice) }),
    };
  }

  /** Call before a job is submitted, so that its dataset stays. */
  commit() {
    this.#isUnused = false;
  }

  /** Sends the files again if the service no longer has their rows. Returns whether it had to. */
  async restore() {
    if (!this.files.length || (await findDataset(this.dataset.id))) return false;
    await this.read(this.reading);
    return true;
  }

  /** Stops an upload, and deletes a dataset that no job was made from. */
  discard() {
    this.upload?.abort();
    this.upload = null;
    if (this.#isUnused) forget(this.dataset);
    this.#isUnused = false;
  }

  #changed() {
    this.dispatchEvent(new Event("change"));
  }
}

// If this fails, the dataset still expires in time.
const forget = (dataset) => deleteDataset(dataset.id).catch(() => {});

/** A column's name, or its position where the reader had to alter a repeated name. */
export function columnChoice({ name, position }) {
  return name.endsWith(` [${position}]`) ? position : name;
}
