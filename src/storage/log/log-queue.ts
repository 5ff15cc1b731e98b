// Not the globals: a user's test may fake those, and commits would then wait for ever.
import { setImmediate } from 'node:timers'
import type { MvccError } from '../../errors.js'
import { MiB } from '../../limits.js'
import type { SettingChange } from '../../mvcc/settings.js'
import { afterPromises } from './overlap.js'
import { Payload } from './payload.js'
import type { LogRecord } from './record.js'

/** Encoding a frame blocks the event loop, so a backlog goes out in several. */
const MAX_GROUP_BYTES = 2 * MiB

/** Records for one frame, or work that must wait for the frames before it. */
export type Task =
  Payload | { readonly run: () => Promise<void>; readonly reject: (error: MvccError) => void }

export interface TaskRunner {
  /** Whether a task may finish without a turn of the event loop. It then takes one first. */
  readonly takesTurns: boolean
  run(task: Task): Promise<void>
  /** Hears that a task has failed, and gives the error for it and for all that wait behind it. */
  fail(cause: unknown): MvccError
}

/** Gathers records into frames, and runs the log's tasks one at a time, in order. */
export class LogQueue {
  isBusy = false
  readonly #runner: TaskRunner
  #tasks: Task[] = []
  /** Settings stay in force when their frame is taken back, so the next frame starts with them. */
  #unwrittenChanges: SettingChange[] = []

  constructor(runner: TaskRunner) {
    this.#runner = runner
  }

  /** The commits of the frame that is next, if that is a frame. */
  get nextCommitCount(): number {
    const next = this.#tasks.at(0)
    return next instanceof Payload ? next.timestamps.length : 0
  }

  addRecord(record: LogRecord): void {
    const last = this.#tasks.at(-1)
    if (last instanceof Payload && last.bytes < MAX_GROUP_BYTES) last.add(record)
    else this.addFrame().add(record)
  }

  addFrame(): Payload {
    const payload = new Payload()
    for (const change of this.#unwrittenChanges.splice(0)) payload.add(change)
    this.#add(payload)
    return payload
  }

  addWork<Result>(work: () => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => this.#add({ run: () => work().then(resolve), reject }))
  }

  /** Drops every frame that waits behind `failed`. Other work keeps its place. */
  dropFrames(failed: Payload): void {
    const payloads = [failed, ...this.#tasks.filter((task) => task instanceof Payload)]
    this.#tasks = this.#tasks.filter((task) => !(task instanceof Payload))
    this.#unwrittenChanges = payloads.flatMap(({ settingChanges }) => settingChanges)
  }

  #add(task: Task): void {
    this.#tasks.push(task)
    if (!this.isBusy) this.#schedule()
  }

  #schedule(): void {
    this.isBusy = true
    if (this.#runner.takesTurns) setImmediate(this.#runNext)
    // Writers that were just acknowledged then join the frame.
    else afterPromises(this.#runNext)
  }

  readonly #runNext = async (): Promise<void> => {
    const task = this.#tasks.shift() as Task
    try {
      await this.#runner.run(task)
    } catch (cause) {
      const failure = this.#runner.fail(cause)
      for (const each of [task, ...this.#tasks.splice(0)]) if ('reject' in each) each.reject(failure)
    }
    if (this.#tasks.length > 0) this.#schedule()
    else this.isBusy = false
  }
}
