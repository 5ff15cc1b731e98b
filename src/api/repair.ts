import type { SalvageOptions, SalvageReport } from '../recovery/salvage/report.js'
import { salvageStore } from '../recovery/salvage/salvage.js'
import type { VerifyReport } from '../recovery/verify/report.js'
import { verifyPath } from '../recovery/verify/verify.js'
import { defaultEnvironment } from '../storage/environment.js'
import { checkOptions, type Rules } from './options.js'

const SALVAGE_RULES: Rules = {
  bestEffort: { expected: 'true or false', accepts: (value) => typeof value === 'boolean' },
}

/** Checks a store that is not open, or a dump file, and changes nothing. Damage is reported, not thrown. */
export function verify(path: string): Promise<VerifyReport> {
  return verifyPath(path)
}

/** Writes a new store at `to` with all that can be trusted of the one at `from`, which it never changes. */
export async function salvage(from: string, to: string, options?: SalvageOptions): Promise<SalvageReport> {
  const { bestEffort = false } = checkOptions(options, SALVAGE_RULES, 'salvage')
  return salvageStore(defaultEnvironment, from, to, bestEffort)
}
