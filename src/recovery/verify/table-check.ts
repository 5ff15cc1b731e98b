import { join } from 'node:path'
import type { Pacer } from '../../storage/pacer.js'
import { readTableList } from '../../storage/pages/leveldb/table-list.js'
import { checkBlocks } from '../../storage/pages/leveldb/table-screen.js'
import { type Findings, problemOf } from './findings.js'

/** Checks LevelDB's own checksums, in a store whose pages all read well. What fails here has cost no data yet. */
export async function checkTables(directory: string, findings: Findings, pacer: Pacer): Promise<void> {
  for (const listed of readTableList(directory).tables) {
    try {
      await checkBlocks(directory, listed, pacer, (table, block) => table.checkContents(block))
    } catch (error) {
      findings.note(
        `${join(directory, listed.name)} is damaged outside every current page (${problemOf(error).message}). ` +
          'No data is lost, but a later checkpoint may fail on it. A backup or a salvage makes a clean copy.',
      )
    }
  }
}
