import type { PageStore } from '../../../src/storage/disk.js'
import { defaultEnvironment, type Environment } from '../../../src/storage/environment.js'
import { size } from '../terminal/figures.js'
import { deferInterruption, interruption } from '../terminal/interruption.js'
import { showProgress } from '../terminal/progress.js'

const { disk } = defaultEnvironment

/** For making a store. Ctrl-C fails the next write, and the library then removes what it has made. */
export const undoingEnvironment: Environment = {
  ...defaultEnvironment,
  // Nothing else runs in this process, so pauses are only for signals and for finished writes.
  sliceMs: 20,
  disk: {
    ...disk,
    makeDirectory(path) {
      deferInterruption()
      return disk.makeDirectory(path)
    },
    openPages: async (...args) => interruptible(await disk.openPages(...args)),
  },
}

function interruptible(pages: PageStore): PageStore {
  const write = pages.write.bind(pages)
  let bytes = 0
  pages.write = async (batch) => {
    interruption.throwIfAborted()
    await write(batch)
    for (const page of batch) bytes += page.bytes.length
    showProgress(() => `Wrote ${size(bytes)}`)
  }
  return pages
}
