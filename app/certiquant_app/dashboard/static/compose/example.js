// Generated samples to try: gusts on a vehicle, in a mixture that no single Gaussian fits.

const ROWS = 20_000;
export const EXAMPLE_OPTIONS = { domain: { lower: -1, upper: 1 } };

/** The same file every time. Its domain is known, as draws outside [-1, 1] are redrawn. */
export function exampleFile() {
  let state = 20_260_101;
  const uniform = () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647;
  const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());

  function draw() {
    const [regime, along, across] = [uniform(), normal(), normal()];
    if (regime < 0.6)
      return [-0.15 + 0.24 * along, 0.3 + 0.1 * along - 0.07 * along ** 2 + 0.08 * across];
    if (regime < 0.87) return [0.45 + 0.13 * along, -0.3 + 0.06 * along + 0.13 * across];
    return [-0.3 + 0.1 * along, -0.5 + 0.08 * across];
  }

  const lines = ["surge,sway"];
  while (lines.length <= ROWS) {
    const row = draw();
    if (row.every((value) => Math.abs(value) <= 1))
      lines.push(row.map((value) => value.toFixed(5)).join());
  }
  return new File([`${lines.join("\n")}\n`], "gusts.csv", { type: "text/csv" });
}
