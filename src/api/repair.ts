/** Few programs repair a store, so the code for it is loaded on first use. */
import type { SalvageOptions, SalvageReport } from '../recovery/salvage/report.js'
import type { VerifyReport } from '../recovery/verify/report.js'
import { defaultEnvironment } from '../storage/environment.js'
import { checkOptions, SALVAGE_RULES } from './options.js'

/** Checks a store that is not open, or a dump file, and changes nothing. Damage is reported, not thrown. */
export async function verify(path: string): Promise<VerifyReport> {
  const { verifyPath } = await import('../recovery/verify/verify.js')
  return verifyPath(path)
}

/** Writes a new store at `to` with all that can be trusted of the one at `from`, which it never changes. */
export async function salvage(from: string, to: string, options?: SalvageOptions): Promise<SalvageReport> {
  const { bestEffort = false } = checkOptions(options, SALVAGE_RULES, 'salvage')
  const { salvageStore } = await import('../recovery/salvage/salvage.js')
  return salvageStore(defaultEnvironment, from, to, bestEffort)
}
