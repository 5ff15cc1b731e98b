import { ENGINES, type EngineName } from '../engines/engines.js'
import type { Contents, Workload } from '../workloads/workload.js'

export const GROUPS = ['peers', 'own', 'indexes', 'large', 'soak'] as const
export type Group = (typeof GROUPS)[number]

/** One contender in a scenario. */
export interface Run {
  readonly name: string
  readonly title: string
  readonly engine: EngineName
  /** Each in a fresh process, one after another, on the same directory. */
  readonly steps: readonly Workload[]
  /** The first step ends in SIGKILL. */
  readonly crashes?: boolean
}

export type Unit = '/s' | 'ms' | 'ns' | 'MiB'

/** One line of the report: a figure of ours, what it is compared with, and the target. */
export interface Line {
  readonly label: string
  readonly unit: Unit
  readonly figure: string
  /** The highest figure of any round counts, in place of the median. */
  readonly worst?: boolean
  /** The default is the run named `mvccdb`. */
  readonly run?: string
  /** The best of these runs counts. The defaults are the line's own run and figure. */
  readonly against?: { readonly title?: string; readonly runs?: readonly string[]; readonly figure?: string }
  /** Bounds the ratio, or the figure itself if there is nothing to compare with. */
  readonly atLeast?: number
  readonly atMost?: number
}

export interface Scenario {
  readonly name: string
  readonly title: string
  readonly group: Group
  readonly runs: readonly Run[]
  readonly lines: readonly Line[]
  /** Each engine's store of a million keys is built once. A run reads it, or writes to a copy. The default is an empty store. */
  readonly store?: 'loaded' | 'copy'
  /** What that store holds. The default is plain rows. */
  readonly contents?: Contents
  /** The default is 3. */
  readonly rounds?: number
}

export function onEngines(engines: readonly EngineName[], ...steps: Workload[]): Run[] {
  return engines.map((engine) => ({ name: engine, title: ENGINES[engine].title, engine, steps }))
}
