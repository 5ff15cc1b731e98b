import { bystanderCost } from '../workloads/bystander.js'
import { firstCount, getsByEmail, INDEXED_USERS, pagesByPlace, USERS } from '../workloads/index-reads.js'
import { buildAlone, buildBesideCommits, inserts } from '../workloads/index-writes.js'
import type { Workload } from '../workloads/workload.js'
import { type Line, onEngines, type Scenario, type Unit } from './scenario.js'

const SQLITES = ['sqlite-columns', 'sqlite-rowid'] as const
const ALL = ['mvccdb', ...SQLITES] as const
const SQLITE = { runs: SQLITES }

const INSERTS = '64 clients, inserts with two indexes'
const BUILD = 'Building an index over 1M rows, beside commits'
const COUNT = 'First count of 1M keys after an open'

function reads(name: string, title: string, workload: Workload, atLeast: number): Scenario {
  return {
    name,
    title,
    group: 'indexes',
    store: 'loaded',
    contents: INDEXED_USERS,
    runs: onEngines(ALL, workload),
    lines: [{ label: title, unit: '/s', figure: 'rate', against: SQLITE, atLeast }],
  }
}

function bystanderLine(what: string, unit: Unit, figure: string, plain: string, atLeast?: number): Line {
  const against = { figure: plain, title: 'a store with neither' }
  return { label: `${what} of a plain table, beside indexes and deadlines`, unit, figure, against, atLeast }
}

export const INDEX_SCENARIOS: readonly Scenario[] = [
  {
    name: 'index-insert',
    title: INSERTS,
    group: 'indexes',
    runs: [
      ...onEngines(ALL, inserts('indexed')),
      { name: 'mvccdb-plain', title: 'no index', engine: 'mvccdb', steps: [inserts('plain')] },
    ],
    lines: [
      { label: INSERTS, unit: '/s', figure: 'rate', against: SQLITE, atLeast: 2 },
      { label: INSERTS, unit: '/s', figure: 'rate', against: { runs: ['mvccdb-plain'] }, atLeast: 0.45 },
    ],
  },
  reads('index-get', 'Rows by a unique index, 1M rows', getsByEmail, 2),
  reads('index-page', 'Pages of 50 rows from a compound index', pagesByPlace, 1.5),
  {
    name: 'index-build',
    title: BUILD,
    group: 'indexes',
    store: 'copy',
    contents: USERS,
    runs: [
      ...onEngines(['mvccdb'], buildBesideCommits),
      // SQLite can commit nothing while it builds an index.
      ...onEngines(SQLITES, buildAlone),
    ],
    lines: [
      { label: BUILD, unit: 'ms', figure: 'buildMs', against: SQLITE, atMost: 3 },
      { label: 'Commits by 64 clients during that build', unit: '/s', figure: 'commitRate' },
      {
        label: 'Event-loop delay during that build, 99th percentile',
        unit: 'ms',
        figure: 'buildP99Ms',
        atMost: 10,
      },
      { label: 'Event-loop delay during that build, worst', unit: 'ms', figure: 'buildWorstMs', worst: true },
    ],
  },
  {
    name: 'count',
    title: COUNT,
    group: 'indexes',
    store: 'loaded',
    contents: USERS,
    // The second process's figure replaces the first's, which brought the files into the system's cache.
    runs: onEngines(ALL, firstCount, firstCount),
    rounds: 7,
    lines: [{ label: COUNT, unit: 'ms', figure: 'countMs', against: SQLITE, atMost: 0.1 }],
  },
  {
    name: 'bystander',
    title: 'A plain table beside one with indexes and deadlines',
    group: 'indexes',
    // The medians of several rounds could come from different ones, and bring the drift back.
    rounds: 1,
    runs: onEngines(['mvccdb'], bystanderCost),
    lines: [
      bystanderLine('Puts', '/s', 'putRate', 'plainPutRate', 0.97),
      bystanderLine('Gets', '/s', 'getRate', 'plainGetRate', 0.97),
      bystanderLine('Checkpoint', 'ms', 'checkpointMs', 'plainCheckpointMs'),
    ],
  },
]
