import type { EngineName } from '../engines/engines.js'
import {
  increments,
  load,
  lonePuts,
  lonePutsBesideCheckpoints,
  puts,
  transfers,
} from '../workloads/commits.js'
import { gets, openToFirstRead, scans } from '../workloads/reads.js'
import type { Order } from '../workloads/rows.js'
import { MILLION } from '../workloads/workload.js'
import { type Line, onEngines, type Scenario } from './scenario.js'

const LMDB = ['lmdb', 'lmdb-shared', 'lmdb-overlapping'] as const
const WRITERS = [...LMDB, 'sqlite', 'level', 'level-grouped'] as const
const READERS = ['lmdb', 'lmdb-shared', 'sqlite', 'level'] as const

function rate(label: string, runs: readonly string[], atLeast?: number): Line {
  return { label, unit: '/s', figure: 'rate', against: { runs }, atLeast }
}

function concurrentPuts(clients: number): Scenario {
  const title = `${clients} clients, one put a commit`
  return {
    name: `put-${clients}`,
    title,
    group: 'peers',
    runs: onEngines(['mvccdb', ...WRITERS], puts(clients)),
    lines: [rate(title, LMDB, 3), rate(title, ['level-grouped'], 1.2)],
  }
}

function bulkLoad(order: Order, peers: readonly EngineName[]): Scenario {
  const title = `Load 1M keys, ${order}`
  return {
    name: `load-${order}`,
    title,
    group: 'peers',
    runs: onEngines(['mvccdb', ...peers], load(order)),
    lines: [rate(title, peers, 1)],
  }
}

export const PEER_SCENARIOS: readonly Scenario[] = [
  concurrentPuts(64),
  concurrentPuts(256),
  {
    name: 'transfer',
    title: '64 clients, transfers',
    group: 'peers',
    runs: onEngines(['mvccdb', 'mvccdb-serializable', ...WRITERS], transfers),
    lines: [
      rate('64 clients, transfers', LMDB, 3),
      rate('64 clients, transfers', ['level-grouped']),
      {
        ...rate('64 clients, serializable transfers', [], 0.8),
        run: 'mvccdb-serializable',
        against: { runs: ['mvccdb'], title: 'snapshot isolation' },
      },
    ],
  },
  {
    name: 'hot-key',
    title: '64 clients incrementing one key',
    group: 'peers',
    runs: onEngines(['mvccdb', ...WRITERS], increments),
    lines: [
      rate('64 clients incrementing one key', [...LMDB, 'sqlite', 'level'], 2),
      rate('64 clients incrementing one key', ['level-grouped'], 2),
    ],
  },
  {
    name: 'put-1',
    title: '1 client, one put a commit',
    group: 'peers',
    runs: [
      ...onEngines(['mvccdb', 'lmdb-shared', 'lmdb-blocking', 'sqlite', 'level'], lonePuts),
      {
        name: 'mvccdb-checkpointing',
        title: 'mvccdb, checkpoints forced',
        engine: 'mvccdb',
        steps: [lonePutsBesideCheckpoints],
      },
    ],
    lines: [
      rate('1 client, one put a commit', ['sqlite'], 0.9),
      rate('1 client, one put a commit', ['level'], 1.2),
      { ...rate('1 client, checkpoints forced', ['sqlite']), run: 'mvccdb-checkpointing' },
    ],
  },
  {
    name: 'get',
    title: 'Random gets, 1M keys',
    group: 'peers',
    readsOnly: true,
    runs: onEngines(['mvccdb', ...READERS], gets),
    lines: [rate('Random gets, 1M keys', READERS, 1.3)],
  },
  {
    name: 'scan',
    title: 'Entries in scans of 100',
    group: 'peers',
    readsOnly: true,
    runs: onEngines(['mvccdb', ...READERS], scans),
    lines: [
      rate('Entries in scans of 100', ['lmdb'], 1.3),
      rate('Entries in scans of 100', ['lmdb-shared'], 0.9),
    ],
  },
  bulkLoad('ascending', ['lmdb-shared', 'lmdb-blocking', 'sqlite', 'sqlite-bulk', 'level']),
  // The B-trees take many seconds at this and are bound by the disk, so each runs in one setting.
  bulkLoad('shuffled', ['lmdb-blocking', 'sqlite-bulk', 'level']),
  {
    name: 'open',
    title: 'Open to first read, 1M keys',
    group: 'peers',
    readsOnly: true,
    runs: onEngines(['mvccdb', ...READERS], openToFirstRead(MILLION)),
    lines: [
      {
        label: 'Open to first read, 1M keys',
        unit: 'ms',
        figure: 'openMs',
        against: { runs: ['level'] },
        atMost: 2,
      },
      {
        label: 'Open to first read, 1M keys',
        unit: 'ms',
        figure: 'openMs',
        against: { runs: ['lmdb', 'lmdb-shared', 'sqlite'] },
      },
    ],
  },
]
