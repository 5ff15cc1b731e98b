import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { storePath } from '../../support/stores.js'

export const FIXTURES = fileURLToPath(new URL('../../fixtures', import.meta.url))

/** `name` is such as `format-1/closed`. */
export function copyOfFixture(name) {
  const path = storePath()
  cpSync(join(FIXTURES, name), path, { recursive: true })
  return path
}

export const expectedOf = (name) => JSON.parse(readFileSync(join(FIXTURES, `${name}.json`), 'utf8'))
