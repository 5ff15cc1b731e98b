import { messageOf } from '../../errors.js'

const HELD_HERE = 'already held by process'
const SPELLING_BITS = 32

/**
 * LevelDB refuses a path that this process has open, by its spelling, even if that directory has since been removed
 * and this is a new one. The caller knows that nobody has this one, so it is opened under another spelling.
 */
export async function underFreeSpelling<Result>(
  location: string,
  open: (location: string) => Promise<Result>,
): Promise<Result> {
  try {
    return await open(location)
  } catch (error) {
    const cause = (error instanceof Error && error.cause) || error
    if (!messageOf(cause).includes(HELD_HERE)) throw error
    // Random, because other threads and copies of this module choose spellings too.
    const detour = Array.from({ length: SPELLING_BITS }, () => (Math.random() < 0.5 ? '/.' : '//.'))
    return open(location + detour.join(''))
  }
}
