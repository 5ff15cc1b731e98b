import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { defineConfig } from 'vitest/config'

/** These need the registry, or the repository's history. `npm run test:package` runs them. */
const PACKAGE_TESTS = ['test/package/install.test.ts', 'test/package/release.test.ts']
/** What `npm run test:long` runs, one file at a time: they take long, or mount a file system. */
const LONG_TESTS = [
  'test/cost/small-heap.test.ts',
  'test/crash/simulation-workloads.test.ts',
  'test/mvcc/model-runs.test.ts',
  'test/storage/large-store.test.ts',
  'test/storage/systems/exfat.test.ts',
]
/** What `npm run test:windows` runs. */
const ON_WINDOWS = /^test\/(api\/|crash\/real|mvccctl\/|storage\/(guests|lock|place|systems)\/)/
/** A file that patches or measures its process gets a new one. The others share, and import the source once. */
const NEEDS_OWN_PROCESS = /\bvi\.(?!waitFor|fn)|--expose-gc/

const files = readdirSync(join(import.meta.dirname, 'test'), { recursive: true, encoding: 'utf8' })
  .map((name) => `test/${name.replaceAll('\\', '/')}`)
  .filter((file) => file.endsWith('.test.ts') && !PACKAGE_TESTS.includes(file))

const settings = { testTimeout: 120_000, hookTimeout: 120_000, maxWorkers: 3 }

function project(name: string, isolate: boolean, chosen: string[]) {
  const include = chosen.filter(
    (file) => NEEDS_OWN_PROCESS.test(readFileSync(join(import.meta.dirname, file), 'utf8')) === isolate,
  )
  return { test: { ...settings, name, isolate, include } }
}

export default defineConfig(({ mode }) => {
  if (mode === 'package') return { test: { ...settings, include: PACKAGE_TESTS } }
  const chosen = mode === 'windows' ? files.filter((file) => ON_WINDOWS.test(file)) : files
  const quick = chosen.filter((file) => !LONG_TESTS.includes(file))
  const include = chosen.filter((file) => LONG_TESTS.includes(file))
  const long = { test: { ...settings, name: 'long', include, maxWorkers: 1, sequence: { groupOrder: 1 } } }
  return { test: { projects: [project('shared', false, quick), project('isolated', true, quick), long] } }
})
