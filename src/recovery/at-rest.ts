import { join } from 'node:path'
import { MvccError } from '../errors.js'
import type { PageStore } from '../storage/disk.js'
import { LOG_DIRECTORY } from '../storage/format.js'
import type { ManifestFile } from '../storage/manifest.js'
import { openPage } from '../storage/pages/envelope.js'

/**
 * Whether the files prove that the manifest is durable, as they do after a close. A root's list of replaced pages
 * is removed only once a durable manifest names that root. Any later update of the manifest leaves a trace: a
 * segment, pages above the root, or a format that is newer than the root's.
 */
export async function isAtRest(
  { disk, directory, current }: ManifestFile,
  pages: PageStore,
): Promise<boolean> {
  if ((await disk.list(join(directory, LOG_DIRECTORY)))?.length !== 0) return false
  const { rootId, storeId, format } = current
  try {
    const root = pages.get(rootId)
    if (root === undefined || openPage(root, Buffer.from(storeId, 'hex'))?.format !== format) return false
    return pages.get(rootId - 1) === undefined && (await pages.idsAbove(rootId)).length === 0
  } catch (error) {
    // Damage beside the root proves nothing, and is no reason to refuse the open.
    if (error instanceof MvccError) return false
    throw error
  }
}
