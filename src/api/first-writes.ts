import type { Engine } from '../mvcc/engine.js'
import { type Choice, type Encodings, type NewEncodings, Settings } from '../mvcc/settings.js'
import { withoutGuesses } from './unknown-rows.js'

/** The handles that one commit writes through, as far as the store has yet to remember their encodings. */
export class FirstWrites implements NewEncodings {
  /** In the order of their first writes. */
  readonly used: Choice[] = []
  readonly #isUsed = new Set<Choice>()
  readonly #engine: Engine

  constructor(engine: Engine, choices: readonly Choice[] = []) {
    this.#engine = engine
    for (const choice of choices) this.add(choice)
  }

  add(choice: Choice): void {
    if (this.#isUsed.has(choice)) return
    this.#isUsed.add(choice)
    this.used.push(choice)
  }

  /** For a rollback, which has undone every write through the later ones. */
  keepFirst(count: number): void {
    for (const choice of this.used.splice(count)) this.#isUsed.delete(choice)
  }

  changes(): Encodings[] {
    const { settings } = this.#engine
    const wanted = settings.changesFor(this.used)
    const named = new Settings(settings.retain, settings.changesFor(this.used.map(namedIn)))
    return wanted.flatMap((change) => {
      const known = named.encodingsOf(change.keyspace) ?? settings.encodingsOf(change.keyspace)
      return settings.changeFor(withoutGuesses(this.#engine, change, known)) ?? []
    })
  }
}

function namedIn({ keyspace, keyEncoding, valueEncoding, defaults = [] }: Choice): Encodings {
  const named = { keyspace, keyEncoding, valueEncoding }
  for (const option of defaults) named[option] = 'binary'
  return named
}
