import { puts } from '../workloads/commits.js'
import { apiCosts, coreCosts } from '../workloads/core.js'
import { eventLoopDelay } from '../workloads/event-loop.js'
import { longChain } from '../workloads/long-chain.js'
import { gets, scans } from '../workloads/reads.js'
import { fillLog, replayLog } from '../workloads/replay.js'
import { transactionMemory, validationCost } from '../workloads/validation.js'
import { MILLION, type Workload } from '../workloads/workload.js'
import { type Line, onEngines, type Scenario } from './scenario.js'

function costLines(layer: string, run: string): Line[] {
  return ['begin', 'read', 'write', 'commit'].map((operation) => ({
    label: `In memory, ${layer}: ${operation}`,
    unit: 'ns',
    figure: `${operation}Ns`,
    run,
  }))
}

function inTable(name: string, what: string, workload: Workload, store?: 'loaded'): Scenario {
  const title = `${what} in a table`
  const against = { runs: ['mvccdb'], title: 'the root keyspace' }
  return {
    name: `table-${name}`,
    title,
    group: 'own',
    store,
    runs: onEngines(['mvccdb', 'mvccdb-table'], workload),
    lines: [{ label: title, unit: '/s', figure: 'rate', run: 'mvccdb-table', against, atLeast: 0.85 }],
  }
}

function delayLines(phase: string, during: string): Line[] {
  const label = `Event-loop delay during ${during}`
  return [
    { label: `${label}, 99th percentile`, unit: 'ms', figure: `${phase}P99Ms`, atMost: 10 },
    { label: `${label}, worst`, unit: 'ms', figure: `${phase}WorstMs`, worst: true, atMost: 50 },
  ]
}

const atStart = (figure: string): Line['against'] => ({ figure, title: 'at the start' })

export const OWN_SCENARIOS: readonly Scenario[] = [
  {
    name: 'replay',
    title: 'Replay after a crash',
    group: 'own',
    runs: [{ name: 'mvccdb', title: 'mvccdb', engine: 'mvccdb', steps: [fillLog, replayLog], crashes: true }],
    lines: [{ label: 'Commits replayed after a crash', unit: '/s', figure: 'rate', atLeast: 500_000 }],
  },
  {
    name: 'event-loop',
    title: 'Event-loop delay under load',
    group: 'own',
    runs: onEngines(['mvccdb'], eventLoopDelay),
    lines: [
      ...delayLines('checkpoint', 'checkpoints'),
      ...delayLines('collection', 'collection'),
      ...delayLines('dump', 'a dump'),
    ],
  },
  {
    name: 'long-chain',
    title: 'One key with a million retained versions',
    group: 'own',
    runs: onEngines(['mvccdb'], longChain),
    lines: [
      {
        label: 'Commits to a key with 1M versions',
        unit: '/s',
        figure: 'lateRate',
        against: atStart('earlyRate'),
        atLeast: 0.8,
      },
      {
        label: 'Checkpoint of 50,000 more versions of it',
        unit: 'ms',
        figure: 'lateCheckpointMs',
        against: atStart('earlyCheckpointMs'),
        atMost: 1.25,
      },
      {
        label: 'Read of a random old version of it',
        unit: 'ns',
        figure: 'lateOldReadNs',
        against: { figure: 'earlyOldReadNs', title: 'a tenth of the chain' },
        atMost: 2,
      },
    ],
  },
  {
    name: 'validation',
    title: 'Serializable validation, 10,000 keys against 1M',
    group: 'own',
    rounds: 1,
    runs: [
      ...onEngines(['mvccdb'], validationCost(MILLION)),
      { name: 'mvccdb-small', title: '10,000 keys', engine: 'mvccdb', steps: [validationCost(10_000)] },
    ],
    lines: [
      {
        label: 'Serializable commit, 1M keys',
        unit: 'ns',
        figure: 'commitNs',
        against: { runs: ['mvccdb-small'] },
        atMost: 1.5,
      },
    ],
  },
  {
    name: 'transaction-memory',
    title: 'Memory over a million serializable transactions',
    group: 'own',
    rounds: 1,
    runs: onEngines(['mvccdb'], transactionMemory),
    lines: [
      {
        label: 'Live memory after 1M serializable transactions',
        unit: 'MiB',
        figure: 'lateMib',
        against: atStart('earlyMib'),
        atMost: 1.25,
      },
    ],
  },
  inTable('put', 'Puts by 64 clients', puts(64, 1)),
  inTable('get', 'Random gets', gets, 'loaded'),
  inTable('scan', 'Entries scanned', scans, 'loaded'),
  {
    name: 'core',
    title: 'Nanoseconds for begin, read, write and commit in memory',
    group: 'own',
    rounds: 1,
    runs: [
      ...onEngines(['mvccdb'], apiCosts),
      { name: 'mvccdb-core', title: 'the core', engine: 'mvccdb', steps: [coreCosts] },
    ],
    lines: [...costLines('the core', 'mvccdb-core'), ...costLines('the public API', 'mvccdb')],
  },
]
