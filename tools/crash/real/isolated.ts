/** Runs cases in a child process, so that an abort, a hang or a runaway heap is a failure like any other. */
import { Child, describeError, tellParent } from './child.js'
import { WrongAnswer } from './ledger.js'
import type { Round } from './rounds.js'

export type CasePlan = Pick<Round, 'seed' | 'directory' | 'size'>

export interface Case {
  readonly label: string
  /** Gives the name of the count that its outcome adds to. */
  run(): Promise<string>
}

type CaseEvent = { readonly label: string } | { readonly outcome: string } | { readonly problem: string }

/** The parent's half. `script` calls `serveCases`. */
export async function runCases(script: string, countName: string, round: Round): Promise<void> {
  const { seed, directory, size } = round
  let label = 'setting up'
  const child: Child<CaseEvent> = new Child(script, { seed, directory, size }, (event: CaseEvent) => {
    if ('label' in event) {
      label = event.label
      return
    }
    round.count(countName)
    if ('outcome' in event) round.count(event.outcome)
    else round.fail(`${label}: ${event.problem}`)
    if (round.isOver()) child.kill()
  })
  const ending = await child.ended
  if (ending !== undefined) round.fail(`${label}: ${ending}`)
}

/** The child's half. */
export async function serveCases(casesOf: (plan: CasePlan) => AsyncIterable<Case>): Promise<void> {
  const plan: CasePlan = JSON.parse(process.argv[2])
  let done = 0
  for await (const each of casesOf(plan)) {
    tellParent<CaseEvent>({ label: `case ${++done}, ${each.label}` })
    tellParent<CaseEvent>(
      await each.run().then(
        (outcome) => ({ outcome }),
        (error: unknown) => ({
          problem: error instanceof WrongAnswer ? error.message : describeError(error),
        }),
      ),
    )
    if (done === plan.size) return
  }
}
