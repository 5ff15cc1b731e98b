/** One deliberate fault: an edit to one source file. */
export interface Mutant {
  /** The fault, in words. */
  readonly name: string
  /** From the project's root. */
  readonly file: string
  /** Exact text, which must occur in the file once and only once. */
  readonly find: string
  readonly replace: string
  /** The tests that must catch it, if not those of its list. */
  readonly tests?: readonly string[]
}

/** What a file `NAME-mutants.ts` in this directory exports as `list`. `npm run mutate -- NAME` runs it. */
export interface MutantList {
  /** Vitest path filters. */
  readonly tests: readonly string[]
  /** Set if the tests start processes that import `dist/`, which must then be built for each mutant. */
  readonly needsBuild?: boolean
  readonly mutants: readonly Mutant[]
}

/** `source` with the fault in it. Throws if the source has moved on, so that no mutant goes stale unseen. */
export function mutate(source: string, { name, file, find, replace }: Mutant): string {
  const parts = source.split(find)
  if (parts.length !== 2) {
    throw new Error(
      `The pattern of "${name}" occurs ${parts.length - 1} times in ${file}, not once. Update it.`,
    )
  }
  return parts.join(replace)
}
