/**
 * Works out the trees of a root that is lost. A checkpoint has the index pages of the one before, less those on
 * its list of replaced pages, plus those it wrote. That is proof only if no page that it wrote is unaccounted for.
 */
import { valueRefsIn } from '../../mvcc/versions/tree/page.js'
import { type DataRef, type IndexRef, PageRef } from '../../mvcc/versions/tree/page-ref.js'
import { comparePlaces, summarize } from '../../mvcc/versions/tree/page-summary.js'
import { decodeData } from '../../storage/pages/data-check.js'
import { PAGE_KIND } from '../../storage/pages/envelope.js'
import { decodeGarbage, decodeIndex, type Root } from '../../storage/pages/page-format.js'
import { isStamped } from '../verify/commit-entries.js'
import { isDerivedTree, VERSION_TREES, type VersionTreeName } from '../verify/version-rules.js'
import { type CarvedPage, type CarvedPages, treeOf } from './carved-pages.js'
import type { TreeName } from './loose-pages.js'

type VersionIndexes = Pick<Root, VersionTreeName>

export function noVersionTrees(): Record<VersionTreeName, IndexRef[]> {
  return { versions: [], recent: [], derived: [], derivedRecent: [] }
}

/** The index pages of root `rootId`, but for those of the commit index, if they can be proved. */
export function rebuildVersionTrees(carved: CarvedPages, rootId: number): VersionIndexes | undefined {
  const listId = rootId - 1
  const list = onlyPage(carved, listId)
  const garbage = list?.kind === PAGE_KIND.garbage ? carved.decode(list, decodeGarbage) : undefined
  const previous = garbage && previousRoot(carved, garbage)
  if (garbage === undefined || previous === undefined) return undefined

  const replaced = new Set(garbage)
  const trees = noVersionTrees()
  for (const name of VERSION_TREES) trees[name] = previous.root[name].filter(({ id }) => !replaced.has(id))
  const named = new Set<number>()
  // Downwards, because a page is written after those that it names.
  for (let id = listId - 1; id > previous.id; id--) {
    if (replaced.has(id)) continue
    const page = onlyPage(carved, id)
    if (named.has(id) && page !== undefined && treeOf(page) !== undefined) {
      const content = carved.decode(page, decodeData)
      for (const value of content ? valueRefsIn(content) : []) named.add(value.id)
    }
    if (named.has(id) || page?.kind === PAGE_KIND.value) continue
    const children = page?.kind === PAGE_KIND.index ? carved.decode(page, decodeIndex) : undefined
    if (page === undefined || children === undefined) return undefined
    for (const child of children) named.add(child.id)
    const name = treeOfIndex(carved, page, children)
    if (name === undefined) return undefined
    if (name === 'commits') continue
    trees[name].push(new PageRef({ ...summarize(children), isDerived: isDerivedTree(name) }, page))
  }
  for (const name of VERSION_TREES) trees[name].sort(comparePlaces)
  return trees
}

/** Only the kind of a child tells rows from derived entries, so with all of them lost it cannot be known. */
function treeOfIndex(
  carved: CarvedPages,
  index: CarvedPage,
  children: readonly DataRef[],
): TreeName | undefined {
  const [sound] = children.flatMap(({ id, checksum }) => carved.find(id, checksum) ?? [])
  const name = sound === undefined ? undefined : treeOf(sound)
  if (name !== undefined && name !== 'versions') return name
  if (children.every((child) => isStamped(child) && child.purgeTs === child.ts)) return 'commits'
  return index.format === 1 ? 'versions' : name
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
  if (page?.kind !== PAGE_KIND.root) return { id: 0, root: noVersionTrees() }
  return carved.root(page.id, page.checksum)
}
