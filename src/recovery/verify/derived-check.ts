import { findInconsistencies } from '../../derived/consistency.js'
import type { Pacer } from '../../storage/pacer.js'
import type { Store } from '../../storage/store.js'
import { type Findings, problemOf } from './findings.js'

/** Checks indexes and deadlines against the rows, in a store whose pages and log are sound. No one file is at fault. */
export async function checkDerived(
  directory: string,
  open: () => Promise<Store>,
  findings: Findings,
  pacer: Pacer,
): Promise<void> {
  let store: Store | undefined
  try {
    store = await open()
    for (const message of findInconsistencies(store.engine)) {
      if (message !== undefined) findings.add({ file: directory, message })
      if (pacer.isDue) await pacer.pause()
    }
  } catch (error) {
    findings.add({ ...problemOf(error), file: directory })
  } finally {
    await store?.close()
  }
}
