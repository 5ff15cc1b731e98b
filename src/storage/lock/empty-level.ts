/**
 * A LevelDB that is only opened and closed. `level` takes a fifth of our start-up to load its JavaScript, and none of
 * that is needed here, so we call the native part beneath it. That part is not a public interface: with any other
 * major version of it, or inside a program's bundle, we go through `level`.
 */
import { createRequire } from 'node:module'
import { onFirstUse } from '../first-use.js'

const KNOWN_VERSIONS = /^3\./

export interface EmptyLevel {
  /** The folder must exist. */
  open(): Promise<void>
  close(): Promise<void>
}

type MakeLevel = (location: string) => EmptyLevel

interface Binding {
  db_init(): object
  db_open(context: object, location: string, options: { createIfMissing: boolean }): Promise<void>
  db_close(context: object): Promise<void>
}

let binding: Binding | undefined

/** The binding is also missed for want of a descriptor, and the page store needs this same import later. */
const loadLevel = onFirstUse(() => import('level'))

export async function loadEmptyLevel(): Promise<MakeLevel> {
  binding ??= findBinding()
  if (binding !== undefined) return onBinding(binding)
  const { Level } = await loadLevel()
  return (location) => new Level(location)
}

function onBinding(native: Binding): MakeLevel {
  return (location) => {
    const context = native.db_init()
    return {
      open: () => native.db_open(context, location, { createIfMissing: true }),
      close: () => native.db_close(context),
    }
  }
}

/** Found from `level`, so that it is the copy that the page store uses. */
function findBinding(): Binding | undefined {
  try {
    const require = createRequire(createRequire(import.meta.url).resolve('level'))
    const isKnown = KNOWN_VERSIONS.test(require('classic-level/package.json').version)
    return isKnown ? require('classic-level/binding.js') : undefined
  } catch {
    return undefined
  }
}
