/** A `Date` holds the whole milliseconds up to this far from 1970. */
export const MAX_TIME_MS = 8.64e15

/** Unix milliseconds, or NaN, whatever a property named `getTime` says. */
export function timeOf(date: Date): number {
  return Date.prototype.getTime.call(date)
}
