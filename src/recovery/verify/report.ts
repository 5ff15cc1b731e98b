/** One piece of damage. */
export interface Problem {
  /** The damaged file, or a directory where no one file is known to be at fault. */
  file: string
  /** Where in a log segment, the manifest or a dump. */
  offset?: number
  /** The id of a checkpoint page. */
  page?: number
  /** What is wrong there. The wording may change. */
  message: string
}

export interface VerifyReport {
  /** Whether there is no problem. */
  ok: boolean
  /** The first 1,000. */
  problems: Problem[]
  /** What is worth knowing and is not damage, such as a torn tail that the next open cuts off. */
  notes: string[]
  /** How many sound versions of rows were read, tombstones included. */
  versions: number
}
