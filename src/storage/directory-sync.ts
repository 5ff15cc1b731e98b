/** Some file systems cannot sync a directory. We can do without that, but LevelDB cannot. */
import * as fs from 'node:fs/promises'
import { codeOf, MvccError, messageOf } from '../errors.js'

/** These say that there is no such operation. Any other error is a sync that failed. */
const UNSUPPORTED_CODES: readonly unknown[] = ['EINVAL', 'ENOTSUP', 'EOPNOTSUPP', 'ENOSYS']
const LEVEL_REFUSAL =
  /^IO error: (.*): (?:invalid argument|(?:operation )?not supported|function not implemented)/is
const LEVEL_FILE = /(?:\d\.(?:ldb|sst|log|dbtmp)|MANIFEST-\d+|CURRENT|LOCK)(?::|$)/

export async function syncDirectory(path: string): Promise<void> {
  // Windows refuses, and LevelDB does not ask it.
  if (process.platform === 'win32') return
  const directory = await fs.open(path, 'r')
  try {
    await directory.sync()
  } catch (error) {
    if (!UNSUPPORTED_CODES.includes(codeOf(error))) throw error
  } finally {
    await directory.close()
  }
}

/** LevelDB names its directory, by whatever path it was given, only when it could not sync it. */
export function throwIfSyncIsUnsupported(levelError: unknown, directory: string): void {
  const [, subject] = LEVEL_REFUSAL.exec(messageOf(levelError)) ?? []
  if (subject === undefined || LEVEL_FILE.test(subject)) return
  throw new MvccError(
    'MVCC_IO',
    `The file system of ${directory} cannot sync a directory, and LevelDB does not write without that. ` +
      'Keep the store on another file system. A copy here can still be verified, dumped and exported.',
    { cause: levelError },
  )
}
