import { INDEX_SCENARIOS } from './indexes.js'
import { LARGE_SCENARIO } from './large.js'
import { OWN_SCENARIOS } from './own.js'
import { PEER_SCENARIOS } from './peers.js'
import type { Scenario } from './scenario.js'
import { SOAK_SCENARIOS } from './soak.js'

export const SCENARIOS: readonly Scenario[] = [
  ...PEER_SCENARIOS,
  ...OWN_SCENARIOS,
  ...INDEX_SCENARIOS,
  LARGE_SCENARIO,
  ...SOAK_SCENARIOS,
]
