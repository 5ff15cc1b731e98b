import { fileURLToPath } from 'node:url'

const inBench = (path: string): string => fileURLToPath(new URL(`../${path}`, import.meta.url))

export const PATHS = {
  repository: inBench('../..'),
  peers: inBench('node_modules'),
  /** Not the system's temporary directory, which is often in memory, where a sync is free. */
  scratch: inBench('scratch'),
  profiles: inBench('profiles'),
  results: inBench('results.json'),
  page: inBench('../../docs/performance.md'),
  chart: inBench('../../docs/performance.svg'),
}
