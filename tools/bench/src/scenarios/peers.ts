import {
  awaitingTransfers,
  increments,
  load,
  lonePuts,
  lonePutsBesideCheckpoints,
  puts,
  transfers,
} from '../workloads/commits.js'
import { putsAndScans } from '../workloads/mixed.js'
import { gets, scans } from '../workloads/reads.js'
import { importToFirstRead } from '../workloads/start-up.js'
import { MILLION } from '../workloads/workload.js'
import { type Line, onEngines, type Run, type Scenario } from './scenario.js'

const LMDB = ['lmdb', 'lmdb-shared', 'lmdb-overlapping'] as const
const GROUPED = ['sqlite-grouped', 'level-grouped'] as const
const WRITERS = [...LMDB, ...GROUPED] as const
/** With many clients these are far behind their grouped selves, so only two scenarios show them. */
const UNGROUPED = ['sqlite', 'level'] as const
const READERS = ['lmdb', 'lmdb-shared', 'sqlite', 'level'] as const
const LOADERS = ['lmdb-blocking', 'sqlite', 'sqlite-bulk', 'level'] as const

/** Our rate against the best of these runs. */
function against(runs: readonly string[], atLeast?: number): Partial<Line> {
  return { against: { runs }, atLeast }
}

/** A line is a rate under the scenario's title, unless it says otherwise. */
function scenario(
  name: string,
  title: string,
  runs: readonly Run[],
  lines: readonly Partial<Line>[],
  store?: Scenario['store'],
): Scenario {
  const whole = lines.map((line): Line => ({ label: title, unit: '/s', figure: 'rate', ...line }))
  return { name, title, group: 'peers', runs, lines: whole, store }
}

export const PEER_SCENARIOS: readonly Scenario[] = [
  scenario(
    'put-64',
    '64 clients, one put a commit',
    onEngines(['mvccdb', ...WRITERS, ...UNGROUPED], puts(64, 3)),
    [against(LMDB, 3), against(['level-grouped'], 1.25), against(['sqlite-grouped'])],
  ),
  scenario('put-256', '256 clients, one put a commit', onEngines(['mvccdb', ...WRITERS], puts(256, 3)), [
    against(LMDB, 3.5),
    against(['level-grouped'], 1.3),
  ]),
  scenario('transfer', '64 clients, transfers', onEngines(['mvccdb', ...WRITERS], transfers), [
    against(LMDB, 3),
    against(GROUPED),
  ]),
  scenario(
    'transfer-await',
    '64 clients, transfers that await',
    onEngines(['mvccdb', 'mvccdb-serializable', ...WRITERS, ...UNGROUPED], awaitingTransfers),
    [
      against([...WRITERS, ...UNGROUPED], 3),
      {
        label: '64 clients, serializable transfers that await',
        run: 'mvccdb-serializable',
        against: { runs: ['mvccdb'], title: 'snapshot isolation' },
        atLeast: 0.8,
      },
    ],
  ),
  scenario('hot-key', '64 clients incrementing one key', onEngines(['mvccdb', ...WRITERS], increments), [
    against(LMDB),
    against(GROUPED),
  ]),
  scenario(
    'put-1',
    '1 client, one put a commit',
    [
      ...onEngines(
        ['mvccdb', 'mvccdb-blocking', 'lmdb-shared', 'lmdb-blocking', 'sqlite', 'level'],
        lonePuts,
      ),
      {
        name: 'mvccdb-checkpointing',
        title: 'mvccdb, checkpoints forced',
        engine: 'mvccdb',
        steps: [lonePutsBesideCheckpoints],
      },
    ],
    [
      against(['level'], 1),
      against(['sqlite']),
      { ...against(['sqlite'], 0.85), label: '1 client, blocking', run: 'mvccdb-blocking' },
      { ...against(['sqlite']), label: '1 client, checkpoints forced', run: 'mvccdb-checkpointing' },
    ],
  ),
  scenario(
    'get',
    'Random gets, 1M keys',
    onEngines(['mvccdb', ...READERS], gets),
    [against(['lmdb-shared'], 1.2)],
    'loaded',
  ),
  scenario(
    'scan',
    'Entries in scans of 100',
    onEngines(['mvccdb', ...READERS], scans),
    [against(['lmdb-shared'], 1.1), against(['lmdb'])],
    'loaded',
  ),
  scenario(
    'get-small-cache',
    'Random gets, 1M keys, 16 MiB cache',
    onEngines(['mvccdb-small-cache', 'level-small-cache'], gets),
    [{ ...against(['level-small-cache'], 0.8), run: 'mvccdb-small-cache' }],
    'loaded',
  ),
  scenario(
    'load-ascending',
    'Load 1M keys, ascending',
    onEngines(['mvccdb', 'lmdb-shared', ...LOADERS], load('ascending')),
    [against(['lmdb-shared'], 0.85), against(LOADERS)],
  ),
  // lmdb and SQLite are bound by the disk at this, and take five times as long as classic-level.
  scenario('load-shuffled', 'Load 1M keys, shuffled', onEngines(['mvccdb', 'level'], load('shuffled')), [
    against(['level'], 1.2),
  ]),
  scenario(
    'put-scan',
    '64 clients, half puts and half scans',
    onEngines(['mvccdb', ...WRITERS], putsAndScans),
    [against(WRITERS, 1.5)],
    'copy',
  ),
  scenario(
    'start-up',
    'Import, open and first read, 1M keys',
    onEngines(['mvccdb', 'lmdb-shared', 'sqlite', 'level'], importToFirstRead(MILLION)),
    [
      { ...against(['level']), unit: 'ms', figure: 'startUpMs', atMost: 1.75 },
      { ...against(['lmdb-shared', 'sqlite']), unit: 'ms', figure: 'startUpMs' },
    ],
    'loaded',
  ),
]
