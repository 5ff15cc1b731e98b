/**
 * Works out the trees of a root that is lost. A checkpoint has the index pages of the one before, less those on
 * its list of replaced pages, plus those it wrote. That is proof only if no page that it wrote is unaccounted for.
 */
import { valueRefsIn } from '../../mvcc/versions/tree/page.js'
import { type IndexRef, PageRef } from '../../mvcc/versions/tree/page-ref.js'
import { comparePlaces, summarize } from '../../mvcc/versions/tree/page-summary.js'
import { decodeData } from '../../storage/pages/data-check.js'
import { PAGE_KIND } from '../../storage/pages/envelope.js'
import { decodeGarbage, decodeIndex, type Root } from '../../storage/pages/page-format.js'
import { isStamped } from '../verify/commit-entries.js'
import { type CarvedPage, type CarvedPages, isData } from './carved-pages.js'

type VersionIndexes = Pick<Root, 'versions' | 'recent'>

/** The index pages of the main and the recent tree of root `rootId`, if they can be proved. */
export function rebuildVersionTrees(carved: CarvedPages, rootId: number): VersionIndexes | undefined {
  const listId = rootId - 1
  const list = onlyPage(carved, listId)
  const garbage = list?.kind === PAGE_KIND.garbage ? carved.decode(list, decodeGarbage) : undefined
  const previous = garbage && previousRoot(carved, garbage)
  if (garbage === undefined || previous === undefined) return undefined

  const replaced = new Set(garbage)
  const versions = previous.root.versions.filter(({ id }) => !replaced.has(id))
  const recent = previous.root.recent.filter(({ id }) => !replaced.has(id))
  const named = new Set<number>()
  // Downwards, because a page is written after those that it names.
  for (let id = listId - 1; id > previous.id; id--) {
    if (replaced.has(id)) continue
    const page = onlyPage(carved, id)
    if (named.has(id) && page !== undefined && isData(page)) {
      const content = carved.decode(page, decodeData)
      for (const value of content ? valueRefsIn(content) : []) named.add(value.id)
    }
    if (named.has(id) || page?.kind === PAGE_KIND.value) continue
    const children = page?.kind === PAGE_KIND.index ? carved.decode(page, decodeIndex) : undefined
    if (page === undefined || children === undefined) return undefined
    for (const child of children) named.add(child.id)
    const isOfCommits = children.every((child) => isStamped(child) && child.purgeTs === child.ts)
    const index: IndexRef = new PageRef(summarize(children), page)
    if (children[0].filter !== undefined) recent.push(index)
    else if (!isOfCommits) versions.push(index)
  }
  return { versions: versions.sort(comparePlaces), recent: recent.sort(comparePlaces) }
}

function onlyPage(carved: CarvedPages, id: number): CarvedPage | undefined {
  const pages = carved.withId(id)
  return pages.length === 1 ? pages[0] : undefined
}

/** A list ends with the root that its checkpoint replaced, unless that checkpoint is the store's first. */
function previousRoot(
  carved: CarvedPages,
  garbage: readonly number[],
): { id: number; root: VersionIndexes } | undefined {
  const lastId = garbage.at(-1)
  const page = lastId === undefined ? undefined : onlyPage(carved, lastId)
  if (lastId !== undefined && page === undefined) return undefined
  if (page?.kind !== PAGE_KIND.root) return { id: 0, root: { versions: [], recent: [] } }
  return carved.root(page.id, page.checksum)
}
