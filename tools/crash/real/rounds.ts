/** A campaign is a series of rounds, each with a seed and a directory of its own, run one to a core. */
import { availableParallelism } from 'node:os'
import type { CampaignPlan, CampaignResult } from '../campaign.js'
import { describeError } from './child.js'
import { WrongAnswer } from './ledger.js'
import { withScratch } from './on-exit.js'

const MAX_LANES = 8
const MAX_FAILURES = 20

export interface Round {
  readonly seed: number
  readonly directory: string
  /** How many faults to try. */
  readonly size: number
  /** Whether to stop early. */
  isOver(): boolean
  count(name: string, amount?: number): void
  fail(problem: string): void
}

export interface RoundShape {
  readonly mode: string
  /** The counts to report. The first is the faults. */
  readonly names: readonly string[]
  readonly size: number
}

export async function runRounds(
  plan: CampaignPlan,
  shape: RoundShape,
  run: (round: Round) => Promise<void>,
): Promise<CampaignResult> {
  const counts = Object.fromEntries(shape.names.map((name) => [name, 0]))
  const failures: string[] = []
  const deadline = performance.now() + plan.seconds * 1000
  const isOver = (): boolean => performance.now() >= deadline || failures.length >= MAX_FAILURES
  const count = (name: string, amount = 1): void => {
    counts[name] += amount
    plan.progress(counts)
  }
  let started = 0
  const lane = async (): Promise<void> => {
    while (started * shape.size < plan.count && !isOver()) {
      const size = Math.min(shape.size, plan.count - started * shape.size)
      const seed = (plan.seed + started++) % 2 ** 32
      const fail = (problem: string): void => {
        failures.push(`${problem}\n  Again: npm run crash -- ${shape.mode} --seed ${seed} --count ${size}`)
      }
      await withScratch((directory) => run({ seed, directory, size, isOver, count, fail })).catch(
        (error: unknown) => fail(error instanceof WrongAnswer ? error.message : describeError(error)),
      )
    }
  }
  await Promise.all(Array.from({ length: Math.min(availableParallelism(), MAX_LANES) }, lane))
  return { counts, failures }
}
