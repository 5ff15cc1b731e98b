import { largeOwn, largePeer } from '../workloads/large.js'
import { importToFirstRead, openPutClose } from '../workloads/start-up.js'
import { MILLION } from '../workloads/workload.js'
import { type Line, onEngines, type Scenario } from './scenario.js'

const KEYS = 10 * MILLION
const PEERS = ['lmdb-shared', 'level-grouped'] as const
const LEVEL = { runs: ['level-grouped'], title: 'classic-level' }
const LMDB = { runs: ['lmdb-shared'] }
const TENTH = { runs: ['mvccdb-tenth'] }

function rate(label: string, figure: string, against: Line['against'], atLeast?: number): Line {
  return { label, unit: '/s', figure, against, atLeast }
}

function time(label: string, figure: string, against: Line['against'], atMost: number): Line {
  return { label, unit: 'ms', figure, against, atMost }
}

export const LARGE_SCENARIO: Scenario = {
  name: 'ten-million',
  title: '10M keys: load, scan, gets, puts, dump and start-up',
  group: 'large',
  rounds: 1,
  runs: [
    ...onEngines(['mvccdb'], largeOwn(KEYS), importToFirstRead(KEYS), openPutClose(KEYS)),
    {
      name: 'mvccdb-tenth',
      title: '1M keys',
      engine: 'mvccdb',
      steps: [largeOwn(MILLION), openPutClose(MILLION)],
    },
    ...onEngines(PEERS, largePeer(KEYS), importToFirstRead(KEYS)),
  ],
  lines: [
    rate('Load, ascending', 'loadRate', { runs: PEERS }),
    rate('Entries in a full scan', 'scanRate', { runs: PEERS }),
    rate('Random gets', 'getRate', LEVEL, 0.8),
    rate('Random gets', 'getRate', LMDB),
    rate('64 clients, one put a commit', 'putRate', { runs: ['level-grouped'] }, 0.8),
    { label: 'Keys dumped', unit: '/s', figure: 'dumpRate' },
    time('Import, open and first read', 'startUpMs', LEVEL, 2.5),
    time('Open, one put and close', 'putCloseMs', TENTH, 3),
    { label: 'Peak heap and buffers', unit: 'MiB', figure: 'peakMib', worst: true, atMost: 600 },
    { label: 'Peak resident size', unit: 'MiB', figure: 'peakResidentMib', worst: true },
    time('Time to load', 'loadMs', TENTH, 12),
    time('Time to dump', 'dumpMs', TENTH, 12),
  ],
}
