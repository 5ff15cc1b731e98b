import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { checkRowQuickly, keyOf } from '../../tools/bench/src/data.js'
import { mvccdb } from '../../tools/bench/src/engines/mvccdb.js'
import { emailOf, userOf } from '../../tools/bench/src/users.js'
import { Alternation } from '../../tools/bench/src/workloads/alternation.js'
import {
  firstCount,
  getsByEmail,
  INDEXED_USERS,
  pagesByPlace,
  USERS,
} from '../../tools/bench/src/workloads/index-reads.js'
import { buildBesideCommits, inserts } from '../../tools/bench/src/workloads/index-writes.js'
import { buildReadStore } from '../../tools/bench/src/workloads/reads.js'

test('users have the usual size, and emails that differ and do not follow the keys', () => {
  checkRowQuickly(userOf(7), 7)
  const emails = Array.from({ length: 100_000 }, (_, id) => emailOf(id))
  expect(new Set(emails).size).toBe(emails.length)
  const ascents = emails.filter((email, id) => email > emails[id - 1]).length
  expect(ascents / emails.length).toBeCloseTo(0.5, 1)
})

describe('a scenario with indexes passes on mvccdb, and fails on an engine that', () => {
  /** Runs on a real store of 1,000 rows, with some of its queries replaced. */
  async function run(workload, contents, faultsOf = () => ({})) {
    const directory = mkdtempSync(join(tmpdir(), 'bench-'))
    const opened = []
    onTestFinished(async () => {
      for (const store of opened) await store.close()
      rmSync(directory, { recursive: true })
    })
    const openStore = await mvccdb()
    const job = { scale: 0.001, seconds: 1e-9, checkpoints: 0, directory, open: openStore }
    if (contents) await buildReadStore(contents)(job)
    async function open() {
      const store = await openStore(directory)
      opened.push(store)
      return { ...store, queries: { ...store.queries, ...faultsOf(store.queries) } }
    }
    return workload({ ...job, open })
  }

  test.each([
    {
      fault: 'leaves rows out of a compound index',
      workload: inserts('indexed'),
      faultsOf: () => ({ page: () => undefined }),
      message: 'rows missing from the pages',
    },
    {
      fault: 'finds the wrong row',
      workload: getsByEmail,
      contents: INDEXED_USERS,
      faultsOf: () => ({ findByEmail: () => ({ key: keyOf(0), value: userOf(0) }) }),
      message: 'expected',
    },
    {
      fault: 'ignores a cursor',
      workload: pagesByPlace,
      contents: INDEXED_USERS,
      faultsOf: ({ page }) => ({ page: (city, _, visit) => page(city, undefined, visit) }),
      message: 'the next row of a page',
    },
    {
      fault: 'keeps an old entry after a build',
      workload: buildBesideCommits,
      contents: USERS,
      faultsOf: ({ countIndex }) => ({ countIndex: (name) => countIndex(name) + 1 }),
      message: 'entries in the email index',
    },
    {
      fault: 'counts without the bounds',
      workload: firstCount,
      contents: USERS,
      faultsOf: ({ countKeys }) => ({ countKeys: () => countKeys('a', 'z') }),
      message: 'keys counted',
    },
  ])('$fault', async ({ workload, contents, faultsOf, message }) => {
    const { rate, buildMs, countMs } = await run(workload, contents)
    expect(rate ?? buildMs ?? countMs).toBeGreaterThan(0)
    await expect(run(workload, contents, faultsOf)).rejects.toThrow(message)
  })
})

test('alternation finds a loss of 3% on a machine that slows to a third', async () => {
  let speed = 1000
  const alternation = new Alternation(1, 0.97)
  // One pair a call, as for checkpoints: who goes first must alternate across calls too.
  for (let pair = 0; pair < 50; pair++) {
    await alternation.measure(1, (efficiency) => {
      speed *= 0.989
      return speed * efficiency
    })
  }
  expect(alternation.candidate / alternation.baseline).toBeCloseTo(0.97, 3)
})
