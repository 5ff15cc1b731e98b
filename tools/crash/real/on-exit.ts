/** Undoes what a campaign set up even if it is interrupted: no child, mount or scratch file is left behind. */
import { mkdtempSync, realpathSync, rmSync } from 'node:fs'
import { constants, tmpdir } from 'node:os'
import { join } from 'node:path'

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const
const steps = new Set<() => void>()

function undoAll(): void {
  for (const step of [...steps].reverse()) {
    try {
      step()
    } catch (error) {
      console.error(error)
    }
  }
}

function exitOn(signal: NodeJS.Signals): void {
  process.exit(128 + constants.signals[signal])
}

function listen(method: 'on' | 'off'): void {
  process[method]('exit', undoAll)
  for (const signal of SIGNALS) process[method](signal, exitOn)
}

/** Steps run newest first. Gives a function that withdraws this one. */
export function onExit(step: () => void): () => void {
  if (steps.size === 0) listen('on')
  steps.add(step)
  return () => {
    if (steps.delete(step) && steps.size === 0) listen('off')
  }
}

export async function withScratch<Result>(use: (directory: string) => Promise<Result>): Promise<Result> {
  const directory = realpathSync(mkdtempSync(join(tmpdir(), 'mvccdb-crash-')))
  const remove = (): void => rmSync(directory, { recursive: true, force: true, maxRetries: 3 })
  const forget = onExit(remove)
  try {
    return await use(directory)
  } finally {
    forget()
    remove()
  }
}
