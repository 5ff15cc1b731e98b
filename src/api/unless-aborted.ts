type Reject = (reason: unknown) => void

/** One listener serves all who wait on a signal: Node warns above ten, and removes each in linear time. */
const waitingOn = new WeakMap<AbortSignal, Set<Reject>>()

function rejectAll(this: AbortSignal): void {
  for (const reject of waitingOn.get(this) ?? []) reject(this.reason)
}

/** Settles as `promise` does, or rejects with the signal's reason if that comes first. */
export function unlessAborted<Value>(
  promise: Promise<Value>,
  signal: AbortSignal | undefined,
): Promise<Value> {
  if (signal === undefined) return promise
  return new Promise((resolve, reject) => {
    if (signal.aborted) reject(signal.reason)
    const waiting = waitingOn.get(signal) ?? new Set()
    waitingOn.set(signal, waiting.add(reject))
    if (waiting.size === 1) signal.addEventListener('abort', rejectAll)
    const stopWaiting = (): void => {
      waiting.delete(reject)
      if (waiting.size === 0) signal.removeEventListener('abort', rejectAll)
    }
    promise.then(stopWaiting, stopWaiting)
    promise.then(resolve, reject)
  })
}
