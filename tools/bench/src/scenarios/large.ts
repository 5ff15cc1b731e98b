import { largeOwn, largePeer } from '../workloads/large.js'
import { openToFirstRead } from '../workloads/reads.js'
import { MILLION } from '../workloads/workload.js'
import { type Line, onEngines, type Scenario } from './scenario.js'

const KEYS = 10 * MILLION
const PEERS = ['lmdb-shared', 'sqlite', 'level-grouped'] as const

function besidePeers(label: string, figure: string): Line {
  return { label, unit: '/s', figure, against: { runs: PEERS } }
}

/** "About ten times" is taken as twelve at most. */
function besideTenth(label: string, figure: string): Line {
  return { label, unit: 'ms', figure, against: { runs: ['mvccdb-tenth'] }, atMost: 12 }
}

export const LARGE_SCENARIO: Scenario = {
  name: 'ten-million',
  title: '10M keys: load, scan, gets, puts, dump and open',
  group: 'large',
  runs: [
    ...onEngines(['mvccdb'], largeOwn(KEYS), openToFirstRead(KEYS)),
    { name: 'mvccdb-tenth', title: '1M keys', engine: 'mvccdb', steps: [largeOwn(MILLION)] },
    ...onEngines(PEERS, largePeer(KEYS), openToFirstRead(KEYS)),
  ],
  lines: [
    besidePeers('Load, ascending', 'loadRate'),
    besidePeers('Entries in a full scan', 'scanRate'),
    besidePeers('Random gets', 'getRate'),
    besidePeers('64 clients, one put a commit', 'putRate'),
    { label: 'Keys dumped', unit: '/s', figure: 'dumpRate' },
    { label: 'Open to first read', unit: 'ms', figure: 'openMs', atMost: 200 },
    { label: 'Peak heap and buffers', unit: 'MiB', figure: 'peakMib', atMost: 600 },
    { label: 'Peak resident size, mapped files included', unit: 'MiB', figure: 'peakResidentMib' },
    besideTenth('Time to load', 'loadMs'),
    besideTenth('Time to dump', 'dumpMs'),
  ],
}
