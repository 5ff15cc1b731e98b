import type { OpenStore, Store } from '../engines/engine.js'
import type { EngineName } from '../engines/engines.js'

/** What one run measured, by name. */
export type Figures = Record<string, number>

export interface Settings {
  /** Multiplies every count of keys, versions and transactions. */
  readonly scale: number
  /** Replaces the length of each timed phase. */
  readonly seconds?: number
  /** Replaces the number of checkpoints that a write run of mvccdb must include. */
  readonly checkpoints?: number
}

export interface Job extends Settings {
  readonly directory: string
  readonly engine: EngineName
  readonly open: OpenStore
}

export type Workload = (job: Job) => Promise<Figures>

/** What a shared store holds. Scenarios that give the same name get the same store. */
export interface Contents {
  readonly name: string
  fill(store: Store, count: number): Promise<void>
}

export const MILLION = 1_000_000

/** Never so few that the clients of a run, or one scan, would not fit. */
export const scaled = (job: Settings, count: number): number => Math.max(1000, Math.round(count * job.scale))

export const durationMs = (job: Settings, defaultSeconds: number): number =>
  1000 * (job.seconds ?? defaultSeconds * Math.min(1, Math.max(0.01, job.scale * 10)))
