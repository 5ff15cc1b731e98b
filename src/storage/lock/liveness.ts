/**
 * Judges whether an owner is alive without touching the kernel lock. Where the system hides the owner this is
 * an estimate, so it serves reports and messages, and never decides who gets the lock.
 */
import { lstatSync, readFileSync } from 'node:fs'
import { hostname, uptime } from 'node:os'
import { join } from 'node:path'
import { codeOf } from '../../errors.js'
import { gateState } from './gate.js'
import { hasRecentHeartbeat } from './heartbeat.js'
import { type Owner, ownPidNamespace } from './owner.js'

export function isAlive(folder: string, owner: Owner): boolean {
  const state = gateState(folder, owner.gate)
  if (state === 'held') return true
  const gate = lstatSync(join(folder, owner.gate), { bigint: true, throwIfNoEntry: false })
  const isSameStore = gate !== undefined && String(gate.ino) === owner.gateInode
  if (!isSameStore) return false
  const sharesOurPids = owner.host === hostname() && owner.pidNamespace === ownPidNamespace()
  if (!sharesOurPids) return hasRecentHeartbeat(folder, owner.gate)
  if (state === 'dropped') return false
  const bootedAtMs = Date.now() - uptime() * 1000
  return (
    isRunning(owner.pid) && (Date.parse(owner.since) > bootedAtMs || hasRecentHeartbeat(folder, owner.gate))
  )
}

function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0)
  } catch (error) {
    if (codeOf(error) !== 'EPERM') return false
  }
  return !isZombie(pid)
}

/** A zombie still answers to its pid, and Linux shows its descriptors only to root. */
function isZombie(pid: number): boolean {
  try {
    return /^State:\s+Z/m.test(readFileSync(`/proc/${pid}/status`, 'latin1'))
  } catch {
    return false
  }
}
