import type { OpenStore } from './engine.js'

interface Engine {
  readonly title: string
  /** Imports on demand, so that a process holds one engine only. */
  load(): Promise<OpenStore>
}

export const ENGINES = {
  mvccdb: {
    title: 'mvccdb',
    load: async () => (await import('./mvccdb.js')).mvccdb('root'),
  },
  'mvccdb-serializable': {
    title: 'mvccdb, serializable',
    load: async () => (await import('./mvccdb.js')).mvccdb('serializable'),
  },
  'mvccdb-table': {
    title: 'mvccdb, in a table',
    load: async () => (await import('./mvccdb.js')).mvccdb('table'),
  },
  lmdb: {
    title: 'lmdb',
    load: async () => (await import('./lmdb.js')).lmdb({}),
  },
  'lmdb-shared': {
    title: 'lmdb, shared structures',
    load: async () => (await import('./lmdb.js')).lmdb({ shared: true }),
  },
  'lmdb-overlapping': {
    title: 'lmdb, overlapping sync',
    load: async () => (await import('./lmdb.js')).lmdb({ shared: true, commit: 'overlapping' }),
  },
  'lmdb-blocking': {
    title: 'lmdb, blocking',
    load: async () => (await import('./lmdb.js')).lmdb({ shared: true, commit: 'blocking' }),
  },
  sqlite: {
    title: 'SQLite',
    load: async () => (await import('./sqlite.js')).openSqlite,
  },
  'sqlite-bulk': {
    title: 'SQLite, long WAL',
    load: async () => (await import('./sqlite.js')).openBulkSqlite,
  },
  level: {
    title: 'classic-level',
    load: async () => (await import('./level.js')).openLevel,
  },
  'level-grouped': {
    title: 'classic-level, grouped',
    load: async () => (await import('./level.js')).openGroupedLevel,
  },
} satisfies Record<string, Engine>

export type EngineName = keyof typeof ENGINES

export const isPeer = (engine: EngineName): boolean => !engine.startsWith('mvccdb')
