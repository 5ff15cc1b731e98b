import { execFile } from 'node:child_process'
import { existsSync, statfsSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { scratchDirectory } from '../support/scratch.js'

/** What `level` runs. The suite drops the tests of every feature that a database does not declare. */
const ASSERTIONS = 5168
/** The suite creates about a thousand stores, one after another. */
const TIMEOUT_MS = 600_000
/** It tests no durability, so where there is a file system in memory, its syncs need not wait for a disk. */
const FAST_PARENT = existsSync('/dev/shm') && statfsSync('/dev/shm').bavail > 100_000 ? '/dev/shm' : undefined

test("passes abstract-level's conformance suite, with no test left out", { timeout: TIMEOUT_MS }, async ({
  signal,
}) => {
  const args = [join(import.meta.dirname, 'conformance.mjs'), 'mvccdb', scratchDirectory(FAST_PARENT)]
  const { error, tap } = await new Promise((resolve) => {
    execFile(process.execPath, args, { signal, maxBuffer: 2 ** 26 }, (error, tap) => resolve({ error, tap }))
  })
  expect(tap.match(/^not ok .*(\n .*)*/gm) ?? []).toEqual([])
  expect(error).toBeNull()
  expect(tap.match(/^(ok .*)?# *(skip|todo)\b.*/gim) ?? []).toEqual([])
  expect(tap).toContain(`\n# tests ${ASSERTIONS}\n# pass  ${ASSERTIONS}\n`)
})
