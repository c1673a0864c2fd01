// Each sensor's lock: the mean cosine of its phase error over all samples of the latest blocks.

export const LOCKED = 0.8;

/** By sensor: its coherence as `re` and `im`, and whether it is `locked`. A sensor that reports no weights has none. */
export function locks(view) {
  const [re, im] = view?.lock?.coherence ?? [[], []];
  const all = (view?.sensors ?? []).map((sensor, n) => [sensor, { re: re[n], im: im[n], locked: re[n] >= LOCKED }]);
  return new Map(all.filter(([, lock]) => Math.hypot(lock.re, lock.im) > 0));
}
