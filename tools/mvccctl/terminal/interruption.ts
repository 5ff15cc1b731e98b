/** Ctrl-C and a closed pipe end the program through `process.exit`, whose listeners remove temporary files. */
import { constants } from 'node:os'

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

const controller = new AbortController()
let status: number | undefined
let isDeferred = false

export const interruption: AbortSignal = controller.signal

export function handleInterruptions(): void {
  for (const signal of SIGNALS) {
    process.on(signal, () => {
      status = 128 + constants.signals[signal]
      if (isDeferred && !interruption.aborted) controller.abort()
      else process.exit(status)
    })
  }
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    // The reader has all it wants, as after `| head`.
    if (error.code === 'EPIPE') process.exit()
    process.stderr.write(`mvccctl: Could not write the output: ${error.message}\n`)
    process.exit(2)
  })
  // There is nowhere left to report this one.
  process.stderr.on('error', () => {})
}

/** The exit status that the signal calls for, once there has been one. */
export function interruptedStatus(): number | undefined {
  return status
}

/** For work that undoes itself when it fails: from now on a signal aborts it, and only a second one exits. */
export function deferInterruption(): void {
  isDeferred = true
}
