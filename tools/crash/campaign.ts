/** One mode of `npm run crash`: a kind of fault, tried over and over from a seed. */
export interface Campaign {
  readonly name: string
  readonly description: string
  run(plan: CampaignPlan): Promise<CampaignResult>
}

/** A campaign stops at whichever limit comes first. A limit that was not asked for is `Infinity`. */
export interface CampaignPlan {
  readonly seed: number
  /** How many faults to try. */
  readonly count: number
  readonly seconds: number
  /** May be called as often as is convenient. */
  readonly progress: (counts: Counts) => void
}

/** What was tried, by name, such as `{ kills: 1000 }`. The first entry is the one that `count` limits. */
export type Counts = Readonly<Record<string, number>>

export type CampaignResult =
  | {
      readonly counts: Counts
      /** Each says what went wrong and how to replay it. */
      readonly failures: readonly string[]
    }
  | {
      /** Why this machine cannot run the campaign, and what it would take. */
      readonly cannotRun: string
    }
