import { join } from 'node:path'
import type { Pacer } from '../../storage/pacer.js'
import { TableFile } from '../../storage/pages/leveldb/table-file.js'
import { readTableList } from '../../storage/pages/leveldb/table-list.js'
import { type Findings, problemOf } from './findings.js'

/** Checks LevelDB's own checksums, in a store whose pages all read well. What fails here has cost no data yet. */
export async function checkTables(directory: string, findings: Findings, pacer: Pacer): Promise<void> {
  for (const listed of readTableList(directory, directory).tables) {
    const file = join(directory, listed.name)
    const table = new TableFile(listed, file, file)
    try {
      for (let block = 0; block < table.blockCount; block++) {
        table.checkContents(block)
        if (pacer.isDue) await pacer.pause()
      }
    } catch (error) {
      findings.note(
        `${file} is damaged outside every current page (${problemOf(error).message}). No data is lost, but a ` +
          'later checkpoint may fail on it. A backup or a salvage makes a clean copy.',
      )
    } finally {
      table.close()
    }
  }
}
