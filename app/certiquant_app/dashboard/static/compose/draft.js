// Rows for the next job: the chosen files, and the dataset that the service read from them.

import { deleteDataset, uploadDataset } from "../api.js";
import { DEPENDENCE } from "../notices.js";
import { isDatasetUsed } from "../origins.js";
import { sum } from "../vendor/d3-array.js";

// Larger files are not sent again merely to bring a warning up to date.
const QUICK_UPLOAD_BYTES = 20e6;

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
  /** The origin of the job that this draft was reopened from, if it has no files. */
  #origin = null;
  #uploadedWith = {};
  #isUnused = false;

  get isEmpty() {
    return !this.files.length && !this.dataset;
  }

  get isReady() {
    return Boolean(this.dataset && this.chosen.length && !this.upload && !this.problem);
  }

  /** Whether the job has to pick among the dataset's columns. */
  get isNarrowed() {
    const positions = (columns) => columns.map((column) => column.position).join();
    return positions(this.chosen) !== positions(this.dataset.columns);
  }

  /** Whether a warning may be owed to a column that is no longer chosen. */
  isOutdated({ code, message }) {
    const unchosen = this.dataset.columns.filter((column) => !this.chosen.includes(column));
    return unchosen.some(({ name }) => code === DEPENDENCE || message.includes(`'${name}'`));
  }

  setFiles(files, { reading = {}, isExample = false } = {}) {
    this.discard();
    Object.assign(this, { files, isExample, reading, dataset: null, chosen: [], problem: null });
    this.#origin = null;
    if (files.length) this.read(reading);
    else this.#changed();
  }

  /** Takes up a stored dataset, whose files are no longer at hand. */
  setDataset(dataset, origin) {
    this.setFiles([]);
    Object.assign(this, { dataset, chosen: dataset.columns });
    this.#origin = origin;
    this.reading = this.#uploadedWith = origin?.uploadedWith ?? {};
    this.#changed();
  }

  async read(reading) {
    this.upload?.abort();
    const upload = new AbortController();
    Object.assign(this, { upload, reading, problem: null });
    this.#changed();
    const onProgress = (detail) => this.dispatchEvent(new CustomEvent("progress", { detail }));
    try {
      const dataset = await uploadDataset(this.files, reading, {
        onProgress,
        signal: upload.signal,
      });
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
    if (this.files.length && (isStale || !isEnough || isWorthReading)) return this.read(reading);
    this.reading = this.isNarrowed ? reading : this.#uploadedWith;
    this.#changed();
  }

  /** The part of a job's request that names its samples. */
  source() {
    return {
      dataset_id: this.dataset.id,
      ...(this.isNarrowed && { columns: this.chosen.map(columnChoice) }),
    };
  }

  /** Call before a job is submitted. Returns the origin of its rows. */
  commit() {
    this.#isUnused = false;
    const names = this.files.map((file) => file.name);
    const uploaded = names.length && { files: names, isExample: this.isExample, ownsDataset: true };
    // The files give other rows than a stored dataset does, once it has lost rows and columns.
    const isExact = uploaded || (this.#origin && !(this.dataset.dropped && this.isNarrowed));
    const known = { ...this.#origin, ...uploaded, ...(!isExact && { files: null }) };
    return {
      ...known,
      dataset: this.dataset.id,
      reading: this.reading,
      uploadedWith: this.#uploadedWith,
    };
  }

  /** Stops an upload, and deletes a dataset that no job was made from. */
  discard() {
    this.upload?.abort();
    this.upload = null;
    if (this.#isUnused) forget(this.dataset);
    this.#isUnused = false;
  }

  /** Deletes a dataset that was uploaded here, unless another job still shows its rows. */
  async release(id) {
    if (isDatasetUsed(id)) return;
    if (this.dataset?.id === id) this.setFiles([]);
    await forget({ id });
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
