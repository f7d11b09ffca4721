// Small sums over lists in which some items are missing.

/**
 * The items of nested lists, without false, null and "".
 * @template Item
 * @param {Item[]} items
 * @returns {Exclude<FlatArray<Item[], 4>, Nothing>[]}
 */
export function present(items) {
  return /** @type {Untyped[]} */ (items)
    .flat(Infinity)
    .filter((item) => item !== false && item != null && item !== "");
}

/** @param {unknown[]} values */
export function known(values) {
  return /** @type {number[]} */ (values.flat().filter(Number.isFinite));
}

/** @param {number[]} values */
export function extent(values) {
  return values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);
}

/** @param {number[]} values */
export function median(values) {
  return known(values)
    .sort((a, b) => a - b)
    .at(known(values).length / 2);
}

/**
 * The last item of a list that is known to have one.
 * @template Item
 * @param {Item[]} items
 */
export function lastOf(items) {
  return items[items.length - 1];
}
