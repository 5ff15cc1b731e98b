import { soakExpiry, soakOverwrites, soakQueue } from '../workloads/soak.js'
import { type Line, onEngines, type Scenario, type Unit } from './scenario.js'

function levelsOff(label: string, unit: Unit, figure: string): Line {
  const against = { figure: `second${figure}`, title: 'second quarter' }
  return { label, unit, figure: `last${figure}`, against, atMost: 1.25 }
}

export const SOAK_SCENARIOS: readonly Scenario[] = [
  {
    name: 'soak-overwrite',
    title: 'Ten minutes of overwrites',
    group: 'soak',
    rounds: 1,
    runs: onEngines(['mvccdb'], soakOverwrites),
    lines: [
      levelsOff('Overwrites: peak heap and buffers', 'MiB', 'MemoryMib'),
      levelsOff('Overwrites: peak disk use', 'MiB', 'DiskMib'),
    ],
  },
  {
    name: 'soak-queue',
    title: 'Ten minutes of a queue',
    group: 'soak',
    rounds: 1,
    runs: onEngines(['mvccdb'], soakQueue),
    lines: [
      levelsOff('Queue: peak heap and buffers', 'MiB', 'MemoryMib'),
      levelsOff('Queue: peak disk use', 'MiB', 'DiskMib'),
      levelsOff('Queue: median time to find the head', 'ns', 'HeadNs'),
    ],
  },
  {
    name: 'soak-expiry',
    title: 'Ten minutes of puts that expire after 10 s',
    group: 'soak',
    rounds: 1,
    runs: onEngines(['mvccdb'], soakExpiry),
    lines: [
      levelsOff('Expiry: peak heap and buffers', 'MiB', 'MemoryMib'),
      levelsOff('Expiry: peak disk use', 'MiB', 'DiskMib'),
      // The rate decides how many rows are alive, so the two lines above are read beside it.
      { ...levelsOff('Expiry: puts', '/s', 'Rate'), atMost: undefined },
    ],
  },
]
