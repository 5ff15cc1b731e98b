import type { Fate } from '../source/source.js'
import { instant } from '../terminal/figures.js'

/** What follows a value in a line of text. For most versions that is nothing. */
export function fateText({ expiresAt, expired, dropped }: Fate): string {
  if (dropped) return '  (gone: its table is being dropped)'
  if (expiresAt !== undefined) return `  (${expired ? 'gone: expired' : 'expires'} ${instant(expiresAt)})`
  return expired ? '  (it had expired)' : ''
}
