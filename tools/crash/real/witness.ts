/** Starts one writer after another on a store, and holds each to what the earlier ones were promised. */
import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf } from '../../../src/errors.js'
import { open, verify } from '../../../src/index.js'
import { Random } from '../random.js'
import { Child } from './child.js'
import { checkEntries, demand } from './ledger.js'
import type { WriterEvent } from './writer.js'

type Phase = 'opening' | 'committing' | 'checkpointing' | 'closing'

const PHASE_AFTER: Partial<Record<WriterEvent['type'], Phase>> = {
  opening: 'opening',
  opened: 'committing',
  checkpointing: 'checkpointing',
  checkpointed: 'committing',
  closing: 'closing',
}

/** The event to wait for, and the longest delay after it. */
const AIMS: readonly (readonly [WriterEvent['type'], number])[] = [
  ['opening', 40],
  ['opened', 30],
  ['opened', 100],
  ['checkpointing', 5],
  ['checkpointing', 15],
  ['checkpointed', 10],
  ['closing', 15],
]

export interface Conditions {
  readonly losesPower?: boolean
  /** `MVCC_IO` is then a fair answer. */
  readonly lacksSpace?: boolean
  /** For `ulimit -f`. */
  readonly fileBlocks?: number
}

export class Witness {
  readonly random: Random
  phase: Phase = 'opening'
  acknowledgements = 0
  opensWithRecentTree = 0
  resumptions = 0
  /** The step at which the latest writer first met `MVCC_IO`. */
  refusedStep: string | undefined
  readonly #seed: number
  /** The commits that must survive, and the highest timestamp that was ever acknowledged. */
  #owedCount = 0
  #lastTs = 0
  #problem: string | undefined
  #child: Child<WriterEvent> | undefined
  #awaited: { type: WriterEvent['type']; resolve(): void } | undefined

  constructor(seed: number) {
    this.#seed = seed
    this.random = new Random(seed)
  }

  start(path: string, conditions: Conditions = {}): Child<WriterEvent> {
    const relaxed = this.random.chance(0.25)
    const plan = { path, seed: this.#seed, choiceSeed: this.random.below(2 ** 32), relaxed }
    const hear = (event: WriterEvent): void => {
      this.phase = PHASE_AFTER[event.type] ?? this.phase
      this.#note(event, !(relaxed && conditions.losesPower), conditions.lacksSpace === true)
      if (event.type === this.#awaited?.type) this.#awaited.resolve()
    }
    this.refusedStep = undefined
    this.#child = new Child('./writer.js', plan, hear, conditions.fileBlocks)
    return this.#child
  }

  /** Resolves at the writer's next such event, or at its end. */
  async next(type: WriterEvent['type']): Promise<void> {
    const heard = new Promise<void>((resolve) => {
      this.#awaited = { type, resolve }
    })
    await Promise.race([heard, this.#child?.ended])
  }

  async randomMoment(): Promise<void> {
    const [type, maxDelayMs] = this.random.pick(AIMS)
    const delayMs = this.random.below(maxDelayMs)
    await this.next(type)
    if (delayMs > 0) await sleep(delayMs)
  }

  /** Kills the writer if it still runs, hears it out, and throws if it found or did anything wrong. */
  async stop(): Promise<void> {
    this.#child?.kill()
    const ending = await this.#child?.ended
    const problem = this.#problem ?? ending
    demand(problem === undefined, String(problem))
  }

  /** `verify` changes nothing, so the next writer still finds the store as the last one left it. */
  async verifyStore(path: string): Promise<void> {
    try {
      const { problems } = await verify(path)
      demand(problems.length === 0, `verify found ${JSON.stringify(problems[0])}`)
    } catch (error) {
      // No writer has got as far as creating it.
      if (codeOf(error) !== 'MVCC_NOT_FOUND' || this.#owedCount > 0) throw error
    }
  }

  /** Checks what the last writer left. */
  async checkStore(path: string): Promise<void> {
    await this.verifyStore(path)
    const db = await open<string, string>(path, { valueEncoding: 'utf8' })
    try {
      this.#note({ type: 'opened', count: checkEntries(db, this.#seed), nextTs: db.nextTs }, true, false)
      this.#problem ??= db.checkInvariants()[0]
      demand(this.#problem === undefined, String(this.#problem))
    } finally {
      await db.close()
    }
    await this.verifyStore(path)
  }

  #note(event: WriterEvent, acknowledgementsLast: boolean, lacksSpace: boolean): void {
    if (event.type === 'acknowledged') {
      this.acknowledgements++
      this.#lastTs = Math.max(this.#lastTs, event.ts)
      if (acknowledgementsLast) this.#owedCount = Math.max(this.#owedCount, event.count)
    } else if (event.type === 'checkpointed') this.#owedCount = Math.max(this.#owedCount, event.count)
    else if (event.type === 'found a recent tree') this.opensWithRecentTree++
    else if (event.type === 'resumed') this.resumptions++
    else if (event.type === 'opened') {
      if (event.count < this.#owedCount) {
        this.#problem ??= `${this.#owedCount} commits were durable, but only ${event.count} came back`
      }
      if (event.nextTs <= this.#lastTs) {
        this.#problem ??= `timestamp ${this.#lastTs} was acknowledged, but nextTs is ${event.nextTs}`
      }
      this.#owedCount = event.count
    } else if (event.type === 'refused' && lacksSpace) this.refusedStep ??= event.step
    else if ('message' in event) this.#problem ??= event.message
  }
}
