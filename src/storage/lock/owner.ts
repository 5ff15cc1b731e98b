/** The owner file says who holds the lock. It is never synced and never trusted: it decides nothing alone. */
import { lstatSync, readFileSync, readlinkSync, renameSync, writeFileSync } from 'node:fs'
import { hostname } from 'node:os'
import { join } from 'node:path'
import { codeOf } from '../../errors.js'
import { discard } from './discard.js'
import { type Gate, isGateName } from './gate.js'
import { ownStartMs } from './process-start.js'

const OWNER_FILE = 'owner.json'
const MAX_OWNER_BYTES = 4096
const ISO_TIME = /^\d{4}-\d\d-\d\dT[\d:.]+Z$/

export interface Holder {
  pid: number
  host: string
  /** When it took the lock, in ISO 8601. */
  since: string
}

export interface Owner extends Holder {
  gate: string
  gateInode: string
  pidNamespace: string
  /** When its process started. The first release did not record it. */
  startedAtMs?: number
}

export function hasOwnerFile(folder: string): boolean {
  try {
    lstatSync(join(folder, OWNER_FILE))
    return true
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return false
    throw error
  }
}

/** Gives `undefined` if the file is missing or damaged. */
export function readOwner(folder: string): Owner | undefined {
  const path = join(folder, OWNER_FILE)
  try {
    const file = lstatSync(path, { throwIfNoEntry: false })
    if (!file?.isFile() || file.size > MAX_OWNER_BYTES) return undefined
    const owner: Owner = JSON.parse(readFileSync(path, 'utf8'))
    return isWellFormed(owner) ? owner : undefined
  } catch {
    return undefined
  }
}

function isWellFormed({ pid, host, since, gate, gateInode, pidNamespace, startedAtMs = 0 }: Owner): boolean {
  return (
    [host, since, gateInode, pidNamespace].every((field) => typeof field === 'string') &&
    // The host and the time are printed in messages.
    !/\p{C}/u.test(host) &&
    ISO_TIME.test(since) &&
    [pid, startedAtMs].every(Number.isInteger) &&
    isGateName(gate) &&
    gate.startsWith(`gate-${pid}-`)
  )
}

export function writeOwner(folder: string, gate: Gate): void {
  const owner: Owner = {
    pid: process.pid,
    host: hostname(),
    since: new Date().toISOString(),
    gate: gate.name,
    gateInode: gate.inode,
    pidNamespace: ownPidNamespace(),
    startedAtMs: ownStartMs(),
  }
  const path = join(folder, OWNER_FILE)
  // Renamed into place, so that no reader takes a half-written file for an abandoned one.
  const draft = `${path}.new`
  discard(draft)
  writeFileSync(draft, `${JSON.stringify(owner)}\n`, { flag: 'wx', mode: 0o600 })
  if (lstatSync(path, { throwIfNoEntry: false })?.isDirectory()) discard(path)
  renameSync(draft, path)
}

/** A holder that was displaced must leave its successor's file alone. */
export function removeOwner(folder: string, gate: Gate): void {
  const owner = readOwner(folder)
  if (owner === undefined || owner.gate === gate.name) discard(join(folder, OWNER_FILE))
}

/** Containers on one Linux host number their processes apart. Empty on other systems. */
export function ownPidNamespace(): string {
  try {
    return readlinkSync('/proc/self/ns/pid')
  } catch {
    return ''
  }
}
