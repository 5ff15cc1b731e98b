/** A child process that reports in lines of JSON, and never outlives its parent. */
import { type ChildProcess, spawn } from 'node:child_process'
import { readdirSync, readFileSync, writeSync } from 'node:fs'
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { codeOf, MvccError } from '../../../src/errors.js'
import { onExit } from './on-exit.js'

/** A child that says nothing for this long has hung. */
const SILENCE_MS = 60_000
const HEAP_MIB = 256
const MAX_STDERR_CHARACTERS = 2000

/** Unbuffered, so that what was said survives a kill. It throws if the parent is gone. */
export function tellParent<Event>(event: Event): void {
  const line = Buffer.from(`${JSON.stringify(event)}\n`)
  for (let done = 0; done < line.length; ) {
    try {
      done += writeSync(1, line, done)
    } catch (error) {
      if (codeOf(error) !== 'EAGAIN') throw error
    }
  }
}

export function describeError(error: unknown): string {
  if (error instanceof MvccError) return `${error.code}: ${error.message}`
  return error instanceof Error ? String(error.stack) : String(error)
}

export class Child<Event> {
  /** Once every event is heard: what ended the child, unless it finished or `kill` did. */
  readonly ended: Promise<string | undefined>
  readonly #process: ChildProcess
  #isKilled = false

  /** `script` is a built file beside this one. `fileBlocks` is for `ulimit -f`. */
  constructor(script: string, plan: unknown, hear: (event: Event) => void, fileBlocks?: number) {
    const path = fileURLToPath(new URL(script, import.meta.url))
    const node = [process.execPath, `--max-old-space-size=${HEAP_MIB}`, path, JSON.stringify(plan)]
    const [command, ...args] =
      fileBlocks === undefined ? node : ['sh', '-c', `ulimit -f ${fileBlocks} && exec "$@"`, 'sh', ...node]
    const child = spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'] })
    this.#process = child
    const forget = onExit(() => child.kill('SIGKILL'))
    let stderr = ''
    const watchdog = setTimeout(() => {
      stderr = `it hung for ${SILENCE_MS} ms`
      child.kill('SIGKILL')
    }, SILENCE_MS)
    child.stderr.on('data', (text: Buffer) => {
      stderr = (stderr + text).slice(0, MAX_STDERR_CHARACTERS)
    })
    createInterface(child.stdout).on('line', (line) => {
      watchdog.refresh()
      hear(JSON.parse(line))
    })
    this.ended = new Promise((resolve, reject) => {
      child.on('error', reject)
      child.on('close', (code, signal) => {
        clearTimeout(watchdog)
        forget()
        const isExpected = code === 0 || (this.#isKilled && signal === 'SIGKILL')
        resolve(isExpected ? undefined : `the process ended with ${signal ?? code}: ${stderr.trim()}`)
      })
    })
  }

  kill(): void {
    this.#isKilled = true
    this.#process.kill('SIGKILL')
  }

  /** Linux only. A thread stops when it leaves the kernel, so after this none is inside a write or a sync. */
  async freeze(): Promise<void> {
    this.#process.kill('SIGSTOP')
    while (!this.#isStill()) await sleep(1)
  }

  #isStill(): boolean {
    const tasks = `/proc/${this.#process.pid}/task`
    try {
      return readdirSync(tasks).every((task) =>
        /\) [TZ] /.test(readFileSync(`${tasks}/${task}/stat`, 'latin1')),
      )
    } catch {
      // A thread has ended, or the whole process.
      return this.#process.exitCode !== null || this.#process.signalCode !== null
    }
  }
}
