/** The first index in [0, length) that `isPast` accepts, or `length`. It must accept all later ones too. */
export function firstIndex(length: number, isPast: (index: number) => boolean): number {
  let low = 0
  let high = length
  while (low < high) {
    const middle = low + Math.floor((high - low) / 2)
    if (isPast(middle)) high = middle
    else low = middle + 1
  }
  return low
}
