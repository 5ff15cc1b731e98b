import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { defineConfig } from 'vitest/config'

/** These need the registry, or the repository's history. `npm run test:package` runs them. */
const PACKAGE_TESTS = ['test/package/install.test.ts', 'test/package/release.test.ts']
/** A file that patches or measures its process gets a new one. The others share, and import the source once. */
const NEEDS_OWN_PROCESS = /\bvi\.(?!waitFor|fn)|--expose-gc/

const files = readdirSync(join(import.meta.dirname, 'test'), { recursive: true, encoding: 'utf8' })
  .map((name) => `test/${name.replaceAll('\\', '/')}`)
  .filter((file) => file.endsWith('.test.ts') && !PACKAGE_TESTS.includes(file))

const settings = { testTimeout: 120_000, hookTimeout: 120_000, maxWorkers: 3 }

function project(name: string, isolate: boolean) {
  const include = files.filter(
    (file) => NEEDS_OWN_PROCESS.test(readFileSync(join(import.meta.dirname, file), 'utf8')) === isolate,
  )
  return { test: { ...settings, name, isolate, include } }
}

export default defineConfig(({ mode }) => ({
  test:
    mode === 'package'
      ? { ...settings, include: PACKAGE_TESTS }
      : { projects: [project('shared', false), project('isolated', true)] },
}))
