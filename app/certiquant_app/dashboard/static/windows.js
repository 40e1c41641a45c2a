// A window repeats the file's columns for each step, as speed[0], load[0], speed[1], …

export const hasWindows = ({ sampling }) => sampling?.window > 1;

/** The columns of the file, from those of a result. */
export function stepColumns(result) {
  const { columns, sampling } = result;
  if (!hasWindows(result)) return columns;
  return columns.slice(0, columns.length / sampling.window).map((name) => name.slice(0, -3));
}
