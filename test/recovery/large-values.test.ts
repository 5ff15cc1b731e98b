/** Damage to values that have a page of their own. */
import { expect, test } from 'vitest'
import { salvage, verify } from '../../src/index.js'
import { errorOf, openAt, storePath, tinyEnvironment } from '../support/stores.js'
import { copyOf, layoutOf } from './repair/files.js'
import { isLost, keyAt, range, stateOf } from './repair/samples.js'

const KEYS = range(8).map(keyAt)
const large = (age, key) => `${age} ${key}`.padEnd(100, '.')

/** Each key has three large versions, so some chains go on in the next page. `logged` keys get a fourth. */
async function sample(logged = []) {
  const live = storePath()
  const db = await openAt(live, { retain: 'all' }, tinyEnvironment)
  for (const age of ['old', 'middle', 'new'])
    await Promise.all(KEYS.map((key) => db.put(key, large(age, key))))
  await db.checkpoint()
  for (const key of logged) await db.put(key, large('logged', key))
  return { path: copyOf(live), state: stateOf(db) }
}

/** Spoils the value pages of those versions of `key`, counted from the oldest. */
async function spoiled(source, key, ages) {
  const path = copyOf(source)
  const { values, spoil } = await layoutOf(path)
  const chain = values.filter((version) => version.key === key)
  const ids = ages.map((age) => chain[age].ref.id)
  for (const id of ids) spoil(id)
  return { path, ids }
}

async function salvaged(path, options) {
  const target = storePath()
  const report = await salvage(path, target, options)
  expect((await verify(target)).problems).toEqual([])
  const db = await openAt(target)
  const state = stateOf(db)
  await db.close()
  return { state, lost: KEYS.filter((key) => isLost(report, key)) }
}

test('verify names a lost value page, and reads fail for that key alone', async () => {
  const { path: source, state } = await sample()
  const { path, ids } = await spoiled(source, KEYS[3], [2])
  expect(await verify(path)).toMatchObject({ problems: [{ page: ids[0] }], versions: 3 * KEYS.length - 1 })
  const db = await openAt(path)
  expect((await errorOf(() => db.get(KEYS[3]))).code).toBe('MVCC_CORRUPTION')
  expect([...db.keys()]).toEqual(KEYS)
  for (const key of KEYS.toSpliced(3, 1)) expect(db.get(key)).toBe(state[key])
})

test.each([[[2]], [[1, 2]]])('losing versions %j costs the key, and gives no older value', async (ages) => {
  const { path: source, state } = await sample()
  for (const key of KEYS) {
    const { [key]: _, ...rest } = state
    expect(await salvaged((await spoiled(source, key, ages)).path)).toEqual({ state: rest, lost: [key] })
  }
})

test('losing an older version costs only history', async () => {
  const { path: source, state } = await sample()
  for (const key of KEYS) {
    expect(await salvaged((await spoiled(source, key, [1])).path)).toEqual({ state, lost: [key] })
  }
})

test('a key that the log writes again keeps that value', async () => {
  const { path: source, state } = await sample([KEYS[3]])
  expect(await salvaged((await spoiled(source, KEYS[3], [2])).path)).toEqual({ state, lost: [KEYS[3]] })
})

test('best effort gives the newest value that is left, and reports the key', async () => {
  const { path: source, state } = await sample()
  const { path } = await spoiled(source, KEYS[3], [2])
  expect(await salvaged(path, { bestEffort: true })).toEqual({
    state: { ...state, [KEYS[3]]: large('middle', KEYS[3]) },
    lost: [KEYS[3]],
  })
})

test('a lost value page still costs only its key when the root is lost too', async () => {
  const { path: source, state } = await sample()
  const { path } = await spoiled(source, KEYS[3], [2])
  const { manifest, spoil } = await layoutOf(path)
  spoil(manifest.rootId)
  const { [KEYS[3]]: _, ...rest } = state
  expect(await salvaged(path)).toEqual({ state: rest, lost: [KEYS[3]] })
})
