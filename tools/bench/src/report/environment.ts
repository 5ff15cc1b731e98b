import { readFileSync, statfsSync } from 'node:fs'
import { availableParallelism, cpus, totalmem, type } from 'node:os'
import { join } from 'node:path'
import { PATHS } from '../paths.js'
import type { Environment } from './results.js'

const LINUX_FILE_SYSTEMS = new Map([
  [0xef53, 'ext4'],
  [0x58465342, 'XFS'],
  [0x9123683e, 'Btrfs'],
  [0x2fc12fc1, 'ZFS'],
  [0x794c7630, 'overlayfs'],
  [0x01021994, 'tmpfs'],
])

function versionOf(directory: string): string {
  const { name, version } = JSON.parse(readFileSync(join(directory, 'package.json'), 'utf8'))
  return `${name} ${version}`
}

export function describeEnvironment(storeDirectory: string): Environment {
  const hardware = [
    `${availableParallelism()} cores of ${cpus()[0].model.trim()}`,
    `${Math.round(totalmem() / 2 ** 30)} GiB`,
    `${type()} ${process.arch}`,
    LINUX_FILE_SYSTEMS.get(statfsSync(storeDirectory).type),
  ]
  const peers = ['lmdb', 'better-sqlite3', 'classic-level'].map((peer) => join(PATHS.peers, peer))
  return {
    date: new Date().toISOString().slice(0, 10),
    hardware: hardware.filter(Boolean).join(', '),
    versions: [`Node ${process.versions.node}`, ...[PATHS.repository, ...peers].map(versionOf)].join(', '),
  }
}
