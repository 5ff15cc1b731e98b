/** The lines of an input that define indexes: `{"table":"users","index":"email","on":"email","unique":true}`. */
import { isDeepStrictEqual } from 'node:util'
import { checkIndex, defineIndex, type IndexShape } from '../../../src/api/index-definitions.js'
import type { IndexDefinition } from '../../../src/derived/stored-index.js'
import { invalidArgument } from '../../../src/errors.js'
import type { IndexOptions } from '../../../src/index.js'
import { MAX_INDEXES } from '../../../src/limits.js'
import type { Choice, Encodings } from '../../../src/mvcc/settings.js'
import { jsonLine } from '../data/tagged-json.js'
import { indexTitle } from '../source/index-selection.js'
import { atLine } from './record-splitter.js'

export const INDEX_PROPERTIES = ['index', 'on', 'unique', 'multi']

export interface IndexLine extends IndexShape {
  readonly line: number
  readonly keyspace: string
}

export class IndexLines {
  readonly #byName = new Map<string, IndexLine>()

  get all(): IndexLine[] {
    return [...this.#byName.values()]
  }

  /** A definition may be repeated, as it is in exports that were joined. */
  add(keyspace: string, { index, on, unique, multi }: Record<string, unknown>, line: number): void {
    for (const [option, flag] of Object.entries({ unique, multi })) {
      if (flag !== undefined && typeof flag !== 'boolean')
        throw invalidArgument(`"${option}" must be true or false.`)
    }
    if (on === undefined) throw invalidArgument('It has "index" but no "on", which is the path to index.')
    const added = { ...checkIndex(index as string, { on, unique, multi } as IndexOptions), keyspace, line }
    const id = JSON.stringify([keyspace, added.name])
    const earlier = this.#byName.get(id)
    if (earlier !== undefined) assertSameIndex(added, earlier, `on line ${earlier.line}`)
    else if (this.#byName.set(id, added).size > MAX_INDEXES)
      throw invalidArgument(`A store holds at most ${MAX_INDEXES} indexes.`)
  }
}

export function assertSameIndex(given: IndexLine, other: IndexShape, where: string): void {
  const [wanted, known] = [given, other].map(({ on, unique, multi }) => ({ on, unique, multi }))
  if (isDeepStrictEqual(wanted, known)) return
  const title = indexTitle({ table: given.keyspace || undefined, name: given.name })
  throw invalidArgument(`The ${title} has another definition ${where}: ${jsonLine(known)}.`)
}

/** `fixedOf` gives what the store will remember of a keyspace after the import. */
export function definitionsOf(
  lines: readonly IndexLine[],
  used: readonly Choice[],
  fixedOf: (keyspace: string) => Encodings | undefined,
): IndexDefinition[] {
  const usedBy = new Map(used.map((choice) => [choice.keyspace, choice]))
  return lines.map(({ line, keyspace, ...shape }) =>
    atLine(line, () => defineIndex(shape, usedBy.get(keyspace) as Choice, fixedOf(keyspace))),
  )
}
