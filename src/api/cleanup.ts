/**
 * Runs `cleanup` as soon as the consumer stops. A generator's own `finally` is not enough: it does not run
 * before the first `next`, and it waits for a `next` that is under way.
 */
export function withCleanup<Item>(
  generator: AsyncGenerator<Item, void>,
  cleanup: () => void,
): AsyncIterableIterator<Item> {
  return {
    next: () => generator.next(),
    return() {
      cleanup()
      return generator.return()
    },
    [Symbol.asyncIterator]() {
      return this
    },
  }
}
