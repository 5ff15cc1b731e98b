/** Few programs repair a store, so the code for it is loaded on first use. */
import { ioError } from '../errors.js'
import type { SalvageOptions, SalvageReport } from '../recovery/salvage/report.js'
import type { VerifyReport } from '../recovery/verify/report.js'
import { defaultEnvironment } from '../storage/environment.js'
import { onFirstUse } from '../storage/first-use.js'
import { checkOptions, SALVAGE_RULES } from './options.js'

const loadVerify = onFirstUse(() => import('../recovery/verify/verify.js'))
const loadSalvage = onFirstUse(() => import('../recovery/salvage/salvage.js'))

function failToLoad(error: unknown): never {
  throw ioError('load the code that repairs a store', error)
}

/** Checks a store that is not open, or a dump file, and changes nothing. Damage is reported, not thrown. */
export async function verify(path: string): Promise<VerifyReport> {
  const { verifyPath } = await loadVerify().catch(failToLoad)
  return verifyPath(path)
}

/** Writes a new store at `to` with all that can be trusted of the one at `from`, which it never changes. */
export async function salvage(from: string, to: string, options?: SalvageOptions): Promise<SalvageReport> {
  const { bestEffort = false } = checkOptions(options, SALVAGE_RULES, 'salvage')
  const { salvageStore } = await loadSalvage().catch(failToLoad)
  return salvageStore(defaultEnvironment, from, to, bestEffort)
}
