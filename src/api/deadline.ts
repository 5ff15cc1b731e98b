import { Derivation } from '../derived/derivation.js'
import { invalidArgument } from '../errors.js'
import { NEVER } from '../mvcc/deriver.js'
import type { Engine } from '../mvcc/engine.js'
import { checkWriteOptions, PUT_RULES } from './options.js'
import type { PutOptions } from './write-types.js'

/** The deadline that the options of a `put` ask for. If there is one, the store gets ready for deadlines. */
export function deadlineFrom(engine: Engine, options: unknown): number {
  const { ttlMs, expiresAt } = checkWriteOptions<PutOptions>(options, PUT_RULES, 'put')
  if (ttlMs === undefined && expiresAt === undefined) return NEVER
  if (ttlMs !== undefined && expiresAt !== undefined)
    throw invalidArgument('Give ttlMs or expiresAt, not both.')
  engine.assertOpen()
  Derivation.of(engine)
  const at = typeof expiresAt === 'object' ? Date.prototype.getTime.call(expiresAt) : expiresAt
  return Math.min(Math.ceil(at ?? engine.now() + (ttlMs as number)), Number.MAX_SAFE_INTEGER)
}
