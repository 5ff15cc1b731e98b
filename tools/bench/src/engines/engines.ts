import type { OpenStore } from './engine.js'
import { grouped } from './group-commit.js'
import { level } from './level.js'
import { lmdb } from './lmdb.js'
import { mvccdb } from './mvccdb.js'
import { sqlite } from './sqlite.js'
import { asColumns } from './sqlite-columns.js'

export interface Engine {
  readonly title: string
  /** Imports the library and does nothing else: a process holds one library only, and start-up times this. */
  load(): Promise<OpenStore>
  /** Another engine, whose loaded store this one can open in place of building its own. */
  readonly opens?: string
}

const SMALL_CACHE_BYTES = 16 * 2 ** 20

export const ENGINES = {
  mvccdb: { title: 'mvccdb', load: () => mvccdb() },
  'mvccdb-serializable': { title: 'mvccdb, serializable', load: () => mvccdb({ isolation: 'serializable' }) },
  'mvccdb-blocking': { title: 'mvccdb, blocking', load: () => mvccdb({ blocking: true }) },
  'mvccdb-small-cache': {
    title: 'mvccdb',
    load: () => mvccdb({ cacheBytes: SMALL_CACHE_BYTES }),
    opens: 'mvccdb',
  },
  'mvccdb-table': { title: 'mvccdb, in a table', load: () => mvccdb({}, 'rows') },
  lmdb: { title: 'lmdb', load: () => lmdb({}) },
  'lmdb-shared': { title: 'lmdb, shared structures', load: () => lmdb({ shared: true }) },
  'lmdb-overlapping': {
    title: 'lmdb, overlapping sync',
    load: () => lmdb({ shared: true, commit: 'overlapping' }),
    opens: 'lmdb-shared',
  },
  'lmdb-blocking': { title: 'lmdb, blocking', load: () => lmdb({ shared: true, commit: 'blocking' }) },
  sqlite: { title: 'SQLite', load: () => sqlite() },
  // A long log saves large commits from copying the same pages back again and again.
  'sqlite-bulk': { title: 'SQLite, long WAL', load: () => sqlite(50_000) },
  'sqlite-grouped': {
    title: 'SQLite, grouped',
    load: async () => grouped(await sqlite(10_000), 'blocks'),
    opens: 'sqlite',
  },
  'sqlite-columns': {
    title: 'SQLite, columns',
    load: async () => grouped(await sqlite(10_000, asColumns('key')), 'blocks'),
  },
  'sqlite-rowid': {
    title: 'SQLite, columns and rowid',
    load: async () => grouped(await sqlite(10_000, asColumns('rowid')), 'blocks'),
  },
  level: { title: 'classic-level', load: () => level() },
  'level-small-cache': { title: 'classic-level', load: () => level(SMALL_CACHE_BYTES), opens: 'level' },
  'level-grouped': {
    title: 'classic-level, grouped',
    load: async () => grouped(await level(), 'overlaps'),
    opens: 'level',
  },
} satisfies Record<string, Engine>

export type EngineName = keyof typeof ENGINES

export const isPeer = (engine: EngineName): boolean => !engine.startsWith('mvccdb')
