/**
 * The gate lets one thread of a process near the kernel lock. That lock belongs to the whole process, and
 * closing any descriptor of its file releases it, so even a refused attempt would unlock the store.
 *
 * Workers and second copies of this module share no memory, but they share descriptors. So a gate is an
 * empty file held open, named `gate-PID-FD-NONCE`, and it counts only while that descriptor is that file.
 * The descriptor closes when its process or worker ends, so a leftover gate stops no one.
 */
import { closeSync, fstatSync, lstatSync, openSync, readdirSync, renameSync, statSync } from 'node:fs'
import { basename, join } from 'node:path'
import { codeOf } from '../../errors.js'
import { discard } from './discard.js'

const GATE_NAME = /^gate-(\d{1,10})-(\d{1,9})-[0-9a-z]+$/
/** Far longer than an attempt takes, and only the holder keeps a gate beyond one attempt. */
const STALE_GATE_MS = 600_000
/** Far more than there are attempts under way at one time. */
const MAX_GATES = 32

export interface Gate {
  readonly name: string
  /** A copy of the store has a gate of the same name, but with another inode. */
  readonly inode: string
  /** `folder` is where the gate lies now, or `undefined` if that is out of reach. */
  leave(folder: string | undefined): void
}

export function isGateName(name: unknown): name is string {
  return typeof name === 'string' && GATE_NAME.test(name)
}

/**
 * Gives `undefined` if this process already has a gate here. Each thread shows its own gate before it looks
 * for others, so two that race may both step back, but never both pass.
 */
export function enterGate(folder: string): Gate | undefined {
  const nonce = Math.floor(Math.random() * Number.MAX_SAFE_INTEGER).toString(36)
  let path = join(folder, `gate-new-${nonce}`)
  const fd = openSync(path, 'wx', 0o600)
  const name = `gate-${process.pid}-${fd}-${nonce}`
  const leave = (from: string | undefined): void => {
    if (from !== undefined) discard(join(from, basename(path)))
    closeSync(fd)
  }
  let gate: Gate | undefined
  try {
    renameSync(path, join(folder, name))
    path = join(folder, name)
    const isRival = (other: string): boolean =>
      other !== name && other.startsWith(`gate-${process.pid}-`) && gateState(folder, other) === 'held'
    if (!readdirSync(folder).some(isRival)) {
      gate = { name, inode: String(fstatSync(fd, { bigint: true }).ino), leave }
    }
    return gate
  } finally {
    if (gate === undefined) leave(folder)
  }
}

/** Whether the process that a gate names has it open. Only Linux can tell that of another process. */
export function gateState(folder: string, name: string): 'held' | 'dropped' | 'unknown' {
  const [, pid, fd] = GATE_NAME.exec(name) ?? []
  if (pid === undefined) return 'dropped'
  const isOurProcess = Number(pid) === process.pid
  if (!isOurProcess && process.platform !== 'linux') return 'unknown'
  try {
    const file = lstatSync(join(folder, name), { bigint: true })
    const opened = isOurProcess
      ? fstatSync(Number(fd), { bigint: true })
      : statSync(`/proc/${pid}/fd/${fd}`, { bigint: true })
    // On Windows the two calls need not name the device alike: Wine forgets it when an open file is renamed.
    const isSameDevice = opened.dev === file.dev || process.platform === 'win32'
    return opened.ino === file.ino && isSameDevice ? 'held' : 'dropped'
  } catch (error) {
    return codeOf(error) === 'ENOENT' || codeOf(error) === 'EBADF' ? 'dropped' : 'unknown'
  }
}

/**
 * For the new holder to call. A young gate stays even if its pid looks dead: it may belong to a contender in
 * another container, whose threads rely on it.
 */
export function removeStaleGates(folder: string, own: Gate, previousOwnersGate: string | undefined): void {
  for (const name of readdirSync(folder)) {
    if (!name.startsWith('gate-') || name === own.name) continue
    const path = join(folder, name)
    const madeAtMs = lstatSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Date.now()
    const isStale = name === previousOwnersGate || Date.now() - madeAtMs > STALE_GATE_MS
    if (isStale && gateState(folder, name) !== 'held') discard(path)
  }
}

/**
 * A process that exits in mid-attempt leaves its gate, and may do so again and again with no holder in between. The
 * oldest go, but never the owner's, which looks dropped from another container.
 */
export function removeSurplusGates(folder: string, ownersGate: string | undefined): void {
  const names = readdirSync(folder).filter((name) => name.startsWith('gate-') && name !== ownersGate)
  if (names.length < MAX_GATES) return
  const oldest = names
    .map((name) => ({
      name,
      madeAtMs: lstatSync(join(folder, name), { throwIfNoEntry: false })?.mtimeMs ?? 0,
    }))
    .sort((a, b) => b.madeAtMs - a.madeAtMs)
    .slice(MAX_GATES / 2)
  for (const { name } of oldest) if (gateState(folder, name) !== 'held') discard(join(folder, name))
}
