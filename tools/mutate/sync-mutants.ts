/** One mutant for each sync in `src/`. They are found by pattern, so that a new one cannot be forgotten. */
import { readdirSync, readFileSync } from 'node:fs'
import { join, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { Mutant, MutantList } from './mutant.js'

/** Each way to ask for a sync, and what takes its place. Calls of our own wrappers count too. */
const SYNCS: readonly (readonly [pattern: RegExp, replacement: string])[] = [
  [/\w[\w.#?]*\.#?(?:sync|syncDirectory|datasync|flush)\(/g, 'Promise.resolve('],
  [/(?<=await )sync[A-Z]\w*\(/g, 'Promise.resolve('],
  [/(?:\w+\.)?\bf(?:data)?sync\(/g, '((_, done) => done(null))('],
  [/(?:\w+\.)?\bf(?:data)?syncSync\(/g, 'String('],
  [/\b(?:sync|flush): true/g, '...{}'],
]

/** These layers never reach the disk, so `flush` means something else there. */
const WITHOUT_IO = /^src\/(?:mvcc|codec)\//

/** The simulation has a page store of its own, so only the tests of the real one reach these files. */
const OF_LEVELDB = /^src\/storage\/pages\/level/
const LEVELDB_TESTS = ['flushes', 'level-traps', 'level-writer', 'disk-use'].map(
  (name) => `test/storage/pages/${name}`,
)

/** The mutants of one file. Each takes in as much text before its call as makes it unique. */
function syncMutantsOf(file: string, source: string): Mutant[] {
  return SYNCS.flatMap(([pattern, replacement]) =>
    [...source.matchAll(pattern)].map(({ 0: call, index }) => {
      const end = index + call.length
      let start = index
      while (source.split(source.slice(start, end)).length > 2) start--
      const line = source.slice(0, index).split('\n').length
      return {
        name: `${file}:${line} without ${call.replace(/\($/, '')}`,
        file,
        find: source.slice(start, end),
        replace: source.slice(start, index) + replacement,
        ...(OF_LEVELDB.test(file) && { tests: LEVELDB_TESTS }),
      }
    }),
  )
}

function syncMutantsIn(root: string): Mutant[] {
  return readdirSync(join(root, 'src'), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => `src/${name.replaceAll(sep, '/')}`)
    .filter((file) => !WITHOUT_IO.test(file))
    .sort()
    .flatMap((file) => syncMutantsOf(file, readFileSync(join(root, file), 'utf8')))
}

/** Steps that do the work of a sync without being one. */
const STAND_INS: readonly Mutant[] = [
  {
    name: 'recovery syncs the tail of the log without writing it again',
    file: 'src/recovery/replay.ts',
    find: 'await writeFully(',
    replace: 'String(',
  },
  {
    name: 'recovery does not write the manifest again',
    file: 'src/recovery/open.ts',
    find: 'await manifest.update(',
    replace: 'Object.assign(manifest.current, ',
  },
  {
    name: 'recovery takes any store without a log for one at rest',
    file: 'src/recovery/open.ts',
    find: 'await isAtRest(',
    replace: 'Boolean(',
    tests: ['test/recovery/at-rest'],
  },
  {
    name: 'a retry removes the pages of a failed checkpoint without writing the manifest again',
    file: 'src/storage/pages/page-ledger.ts',
    find: 'await manifest.update(',
    replace: 'String(',
  },
  {
    name: 'a retry empties a segment that the manifest may name',
    file: 'src/storage/log/segment-series.ts',
    find: 'await this.#manifest.update(',
    replace: 'String(',
  },
  {
    name: 'a frame that is taken back is not cut off the log',
    file: 'src/storage/log/segment-writer.ts',
    find: 'await this.#file.truncate(',
    replace: 'String(',
  },
]

/** Without the upgrade, an older release would open a store that has bytes of a newer format. */
const UPGRADES: readonly Mutant[] = ['log/segment-writer.ts', 'pages/disk-checkpoints.ts'].map((name) => ({
  name: `src/storage/${name} without the upgrade`,
  file: `src/storage/${name}`,
  find: 'manifest.upgrade()',
  replace: 'manifest',
  tests: ['test/recovery/upgrade'],
}))

// This file runs from dist/tools/mutate.
const ROOT = fileURLToPath(new URL('../../..', import.meta.url))

export const list: MutantList = {
  tests: [
    'test/crash/simulation',
    'test/storage/known-faults',
    'test/storage/log/log-writer',
    'test/storage/log/blocking',
    'test/storage/log/shortage',
  ],
  mutants: [...syncMutantsIn(ROOT), ...STAND_INS, ...UPGRADES],
}
