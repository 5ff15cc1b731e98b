import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { build } from 'esbuild'
import { expect, test } from 'vitest'
import { ON_WINDOWS } from '../../support/platform.js'
import { scratchDirectory } from '../../support/scratch.js'
import { BUILT_LOCK, hold } from './contenders.js'

const IMPORT_LOCK = `import { acquireLock } from ${JSON.stringify(BUILT_LOCK)}`
const IMPORT_LIBRARY = "import lockfile from 'proper-lockfile'"

function run(directory, lines, setUp) {
  const script = ['const directory = process.argv[1]', ...lines].join('\n')
  const command = [process.execPath, '--input-type=module', '-e', script, directory]
  const options = { encoding: 'utf8', timeout: 30_000, killSignal: 'SIGKILL' }
  if (setUp === undefined) return spawnSync(command[0], command.slice(1), options)
  return spawnSync('sh', ['-c', `${setUp}; exec "$@"`, 'sh', ...command], options)
}

test('a held lock does not keep the process alive', async () => {
  const directory = scratchDirectory()
  expect(run(directory, [IMPORT_LOCK, 'await acquireLock(directory, 0)'])).toMatchObject({ status: 0 })
  expect((await hold(directory)).previousHolderDied).toBe(true)
})

// Windows has neither signals nor a limit on the size of files.
test.skipIf(ON_WINDOWS)('Ctrl-C still stops a holder whose event loop is busy', () => {
  const lines = [
    IMPORT_LOCK,
    'await acquireLock(directory, 0)',
    "process.kill(process.pid, 'SIGINT')",
    'for (;;);',
  ]
  expect(run(scratchDirectory(), lines).signal).toBe('SIGINT')
})

test.skipIf(ON_WINDOWS)(
  'a file size limit is MVCC_IO, not a fatal signal, and leaves the lock free',
  async () => {
    const directory = scratchDirectory()
    const lines = [IMPORT_LOCK, 'await acquireLock(directory, 0).catch((error) => console.log(error.code))']
    expect(run(directory, lines, 'ulimit -f 0')).toMatchObject({ status: 0, stdout: 'MVCC_IO\n' })
    expect((await hold(directory)).previousHolderDied).toBe(false)
  },
)

test.each([
  ['before', [IMPORT_LIBRARY, IMPORT_LOCK]],
  ['after', [IMPORT_LOCK, IMPORT_LIBRARY]],
])('a host that loads proper-lockfile %s us keeps its clean-up at exit', (_, imports) => {
  const directory = scratchDirectory()
  const lock = "await lockfile.lock(directory, { lockfilePath: directory + '/own.lock' })"
  expect(run(directory, [...imports, lock])).toMatchObject({ status: 0 })
  expect(existsSync(join(directory, 'own.lock'))).toBe(false)
})

test('the lock works inside a bundle that leaves out only LevelDB', async () => {
  const directory = scratchDirectory()
  const level = pathToFileURL(createRequire(import.meta.url).resolve('level')).href
  await build({
    entryPoints: [fileURLToPath(BUILT_LOCK)],
    outfile: join(directory, 'bundle.cjs'),
    bundle: true,
    platform: 'node',
    alias: { level },
    external: [level],
    logLevel: 'error',
  })
  const lines = [
    "const { default: bundle } = await import((await import('node:url')).pathToFileURL(directory + '/bundle.cjs'))",
    'await bundle.acquireLock(directory, 0)',
    'console.log(bundle.inspectLock(directory).holder.pid)',
  ]
  const { pid, stdout } = run(directory, lines)
  expect(stdout).toBe(`${pid}\n`)
})
