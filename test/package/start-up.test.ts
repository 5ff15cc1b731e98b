/** What the published files load, seen from a fresh process. */
import { execFileSync } from 'node:child_process'
import { readFileSync, realpathSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { open } from '../../src/index.js'
import { PUBLISHED_ENTRY } from '../../tools/bench/src/store.js'
import { scratchDirectory } from '../support/scratch.js'

const ROOT = realpathSync(join(import.meta.dirname, '../..'))
const { exports: entries } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
const ON_FIRST_USE = /^src\/recovery\/(verify|salvage)\//

function run(program, ...args) {
  const options = { cwd: ROOT, encoding: 'utf8' }
  return JSON.parse(execFileSync(process.execPath, ['--input-type=module', '-e', program, ...args], options))
}

/** The scripts that V8 holds after `steps`, and the source modules that went into ours. */
async function loadedBy(steps) {
  const path = scratchDirectory()
  const db = await open(path)
  await db.put('key', { value: 1 })
  await db.close()
  const scripts = run(
    `const path = process.argv[1]
    const { open, verify } = await import('mvccdb')
    ${steps}
    const session = new (await import('node:inspector')).Session()
    const scripts = []
    session.connect()
    session.on('Debugger.scriptParsed', ({ params }) => scripts.push(params.url))
    session.post('Debugger.enable')
    console.log(JSON.stringify(scripts))`,
    path,
  )
  const files = scripts.filter((url) => url.includes('/dist/') && !url.includes('/node_modules/'))
  const sources = files.flatMap(
    (url) => readFileSync(fileURLToPath(url), 'utf8').match(/(?<=^\/\/ )src\/.*/gm) ?? [],
  )
  return { scripts, files, sources }
}

test('an import, an open and a read load two files of ours, and nothing that they do not need', async () => {
  const { scripts, files, sources } = await loadedBy(
    "if ((await open(path)).get('key').value !== 1) process.exit(1)",
  )
  expect(files).toHaveLength(2)
  expect(sources).toContain('src/recovery/open.js')
  expect(sources.filter((source) => ON_FIRST_USE.test(source) || source.startsWith('src/level/'))).toEqual([])
  expect(
    scripts.filter((url) => /^node:crypto$|\/webcrypto$|\/(commander|abstract-level)\//.test(url)),
  ).toEqual([])
})

test('the first use loads the rest', async () => {
  const { scripts, sources } = await loadedBy("await verify(path); await open(path + '/new')")
  expect(sources.filter((source) => ON_FIRST_USE.test(source))).not.toEqual([])
  expect(scripts).toContain('node:internal/crypto/webcrypto')
})

test('a store in memory loads no lock library', async () => {
  const hasLibrary = async (steps) =>
    (await loadedBy(steps)).scripts.some((url) => url.includes('/proper-lockfile/'))
  expect([await hasLibrary('await open()'), await hasLibrary('await open(path)')]).toEqual([false, true])
})

test('import, require, mvccdb/level and the parts loaded later share their classes', () => {
  const answers = run(
    `import { createRequire } from 'node:module'
    import { MvccError, open, salvage } from 'mvccdb'
    import { MvccLevel } from 'mvccdb/level'
    const path = process.argv[1]
    await open(path)
    const refused = await new MvccLevel(path).open().catch((error) => error)
    const causes = (error) => (error ? [error, ...causes(error.cause)] : [])
    console.log(JSON.stringify([
      createRequire(import.meta.url)('mvccdb').MvccError === MvccError,
      causes(refused).some((error) => error instanceof MvccError),
      (await salvage(path + '/none', path + '/to').catch((error) => error)) instanceof MvccError,
    ]))`,
    scratchDirectory(),
  )
  expect(answers).toEqual([true, true, true])
})

test('the benchmark measures the published entry point', () => {
  expect(join(ROOT, 'tools/bench/dist', PUBLISHED_ENTRY)).toBe(join(ROOT, entries['.'].default))
})
