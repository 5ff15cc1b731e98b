import { execFileSync } from 'node:child_process'
import { chmodSync, chownSync, readdirSync, rmSync, statSync, truncateSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { DatabaseHandle } from '../../src/api/database.js'
import { MvccError, salvage, verify } from '../../src/index.js'
import { openOffline } from '../../src/recovery/offline.js'
import { scratchDirectory } from '../support/scratch.js'
import { errorOf, openAt, storePath } from '../support/stores.js'
import { flip, imageOf, layoutOf, logOf, pageFiles } from './repair/files.js'
import { crashedSample, keyAt, sampleStore, stateOf } from './repair/samples.js'

const NOBODY = 65534
const DIST = new URL('../../dist/src/', import.meta.url)

async function readOffline(path) {
  const db = new DatabaseHandle(await openOffline(path), {})
  try {
    return stateOf(db)
  } finally {
    await db.close()
  }
}

/** From here on, the temporary directory is one of the test's own. */
function privateTemporaryDirectory() {
  const directory = scratchDirectory()
  for (const name of ['TMPDIR', 'TEMP']) vi.stubEnv(name, directory)
  onTestFinished(() => vi.unstubAllEnvs())
  return directory
}

function runChild(script, args, temporary) {
  return execFileSync(process.execPath, ['--input-type=module', '-e', script, ...args], {
    env: { ...process.env, TMPDIR: temporary },
    encoding: 'utf8',
  })
}

test.each([
  ['crashed', () => {}, ({ state }) => state],
  [
    'torn',
    async (path) => {
      const [{ file, end }] = await logOf(path)
      truncateSync(file, end - 1)
    },
    ({ state }) => ({ ...state, [keyAt(4)]: 'new 4' }),
  ],
  ['without CURRENT', (path) => rmSync(join(path, 'pages/CURRENT'))],
  ['without pages', (path) => rmSync(join(path, 'pages'), { recursive: true })],
  ['without a table', (path) => rmSync(pageFiles(path, /ldb$/).at(-1))],
  ['with a cut MANIFEST', (path) => truncateSync(pageFiles(path, /^MANIFEST/)[0], 50)],
  ['with a bad page', (path) => layoutOf(path).then(({ data, spoil }) => spoil(data[1].id))],
  ['with a bad frame', async (path) => flip((await logOf(path))[0].file, 100)],
])('the offline tools change nothing and leave nothing: a store %s', async (_, damage, expected) => {
  const source = await crashedSample({ logged: 5 })
  await damage(source.path)
  const [target, image, listeners] = [storePath(), imageOf(source.path), process.listenerCount('exit')]
  const temporary = privateTemporaryDirectory()
  const outcome = await readOffline(source.path).catch((error) => error instanceof MvccError && error.code)
  expect(outcome).toEqual(expected?.(source) ?? 'MVCC_CORRUPTION')
  expect((await verify(source.path)).ok).toBe(expected !== undefined)
  expect(process.listenerCount('exit')).toBe(listeners)
  await salvage(source.path, target)
  expect(imageOf(source.path)).toEqual(image)
  expect(readdirSync(temporary)).toEqual([])
})

test('an offline store refuses every write, and keeps no owner out', async () => {
  const { db: owner, live, state } = await sampleStore({ logged: 2 })
  await owner.close()
  const image = imageOf(live)
  const db = new DatabaseHandle(await openOffline(live), {})
  for (const write of [() => db.put('a', 1), () => db.gc(), () => db.checkpoint()]) {
    expect((await errorOf(write)).code).toBe('MVCC_READ_ONLY')
  }
  expect([stateOf(db), imageOf(live)]).toEqual([state, image])
  await (await openAt(live)).put('a', 1)
  await db.close()
})

test('a live store is refused, and its owner keeps its lock', async () => {
  const { db, live } = await sampleStore()
  expect(await errorOf(() => openOffline(live))).toMatchObject({
    code: 'MVCC_LOCKED',
    message: expect.stringContaining(`process ${process.pid}`),
  })
  const script = `
    import { open, verify } from '${DIST}index.js'
    for (const use of [verify, open]) await use(process.argv[1]).catch(({ code }) => console.log(code))`
  expect(runChild(script, [live], scratchDirectory())).toBe('MVCC_LOCKED\nMVCC_LOCKED\n')
  await db.put('still', 'mine')
})

test('a read-only folder can be read, and an exit without close leaves no temporary file', async () => {
  const { path } = await crashedSample({ logged: 3 })
  const [temporary, target] = [scratchDirectory(), storePath()]
  const paths = [path, ...readdirSync(path, { recursive: true }).map((name) => join(path, name))]
  const setModes = (mode) =>
    paths.map((each) => chmodSync(each, mode | (statSync(each).isDirectory() ? 0o111 : 0)))
  // Permissions mean nothing to root, so the child gives that up once it has loaded its modules.
  const isRoot = process.getuid?.() === 0
  if (isRoot) for (const each of [temporary, dirname(path), dirname(target)]) chownSync(each, NOBODY, NOBODY)
  const script = `
    import { salvage, verify } from '${DIST}index.js'
    import { openOffline } from '${DIST}recovery/offline.js'
    const [, path, target] = process.argv
    if (${isRoot}) process.setuid(${NOBODY})
    const { recovery } = await openOffline(path)
    console.log([recovery.replayedCommits, (await verify(path)).ok, (await salvage(path, target)).complete].join(' '))
    process.exit()`
  setModes(0o444)
  try {
    expect(runChild(script, [path, target], temporary)).toBe('3 true true\n')
  } finally {
    setModes(0o644)
  }
  expect(readdirSync(temporary)).toEqual([])
})
