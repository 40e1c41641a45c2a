// The browser's stores, which may be full or turned off. `area` is "local" or "session".

export function load(area, name) {
  try {
    return JSON.parse(window[`${area}Storage`].getItem(`certiquant.${name}`));
  } catch {
    return null;
  }
}

/** Null removes the entry. */
export function store(area, name, value) {
  try {
    if (value === null) window[`${area}Storage`].removeItem(`certiquant.${name}`);
    else window[`${area}Storage`].setItem(`certiquant.${name}`, JSON.stringify(value));
  } catch {
    // Nothing that is stored is needed for the page to work.
  }
}
