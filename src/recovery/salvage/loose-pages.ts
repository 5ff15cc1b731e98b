/** Data pages that no readable parent names, and what can still be made of them. */
import { firstIndex } from '../../mvcc/search.js'
import { filterOf } from '../../mvcc/versions/tree/key-filter.js'
import { continues } from '../../mvcc/versions/tree/page.js'
import { type DataRef, type IndexRef, PageRef } from '../../mvcc/versions/tree/page-ref.js'
import { comparePlaces, NO_CENSUS, type Place, summarizePage } from '../../mvcc/versions/tree/page-summary.js'
import { FORMAT_VERSION } from '../../storage/format.js'
import type { Pack } from '../../storage/packer.js'
import { decodeData } from '../../storage/pages/data-check.js'
import { ENVELOPE_BYTES, PAGE_KIND, sealPage } from '../../storage/pages/envelope.js'
import { decodeGarbage, encodeIndex } from '../../storage/pages/page-format.js'
import { isStamped } from '../verify/commit-entries.js'
import { versionsOf } from '../verify/page-check.js'
import { isDerivedTree, type VersionTreeName } from '../verify/version-rules.js'
import { type CarvedPages, treeOf } from './carved-pages.js'

export type TreeName = VersionTreeName | 'commits'

interface Span {
  /** Its summary does not yet count a chain that goes on in the next page. */
  readonly ref: DataRef
  /** A chain that ends in the page leaves no room for a later version elsewhere. */
  readonly last: Place
  readonly tree: TreeName
}

export class LoosePages {
  readonly #carved: CarvedPages
  readonly #pack: Pack
  /** In key order. Reading them all is put off until an index or a root turns out to be lost. */
  #spans: Span[] | undefined
  #replaced: Set<number> | undefined

  constructor(carved: CarvedPages, pack: Pack) {
    this.#pack = pack
    this.#carved = carved
  }

  /** The children of a lost index page. A guess counts only if it encodes to the checksum that the root has. */
  rebuild(tree: TreeName, index: IndexRef, following: Place | undefined): DataRef[] | undefined {
    // A page with older garbage than the index page knows of was collected before that was written.
    const candidates = this.#between(tree, index, following).filter(
      ({ ref }) => ref.id < index.id && ref.collectTs >= index.collectTs && ref.purgeTs >= index.purgeTs,
    )
    // The list of a checkpoint that was never published names pages that are still in use.
    for (const guess of [this.#withoutReplaced(candidates), candidates]) {
      const spans = newestCover(guess).filter(({ last }) => !following || comparePlaces(last, following) < 0)
      const children = spans.map(({ ref, last }, at) => {
        const next = spans.at(at + 1)?.ref ?? following
        if (next?.key !== last.key) return ref
        const bounds = { collectTs: Math.min(ref.collectTs, next.ts), maxTs: Math.max(ref.maxTs, next.ts) }
        return new PageRef<Buffer>({ ...ref, ...bounds }, ref)
      })
      if (children.length > 0 && this.#encodesTo(children, index)) return children
    }
    return undefined
  }

  /** The newest pages of a tree that start in a range, in order. Any of them may be stale. */
  guess(tree: TreeName, from: Place, before: Place | undefined): DataRef[] {
    return newestCover(this.#between(tree, from, before), this.#replacedIds()).map(({ ref }) => ref)
  }

  #withoutReplaced(spans: readonly Span[]): Span[] {
    return spans.filter(({ ref }) => !this.#replacedIds().has(ref.id))
  }

  #replacedIds(): Set<number> {
    const carved = this.#carved
    this.#replaced ??= new Set(
      carved.ofKind(PAGE_KIND.garbage).flatMap((list) => carved.decode(list, decodeGarbage) ?? []),
    )
    return this.#replaced
  }

  #between(tree: TreeName, from: Place, before: Place | undefined): Span[] {
    this.#spans ??= readSpans(this.#carved)
    const spans = this.#spans
    const at = (place: Place): number =>
      firstIndex(spans.length, (each) => comparePlaces(spans[each].ref, place) >= 0)
    return spans.slice(at(from), before && at(before)).filter((span) => span.tree === tree)
  }

  #encodesTo(children: readonly DataRef[], { id, checksum }: IndexRef): boolean {
    const page = Buffer.concat([Buffer.alloc(ENVELOPE_BYTES), encodeIndex(children, this.#pack)])
    const storeId = Buffer.from(this.#carved.storeId ?? '', 'hex')
    return [FORMAT_VERSION, 1].some(
      (format) => sealPage(page, storeId, id, PAGE_KIND.index, format) === checksum,
    )
  }
}

function readSpans(carved: CarvedPages): Span[] {
  const spans: Span[] = []
  for (const found of carved.dataPages()) {
    const page = carved.decode(found, decodeData)
    if (page === undefined) continue
    const versions = versionsOf(page, carved)
    const { key, ts } = versions[versions.length - 1]
    const tree = treeOf(found) as VersionTreeName
    const filter = tree === 'recent' || tree === 'derivedRecent' ? filterOf(page) : undefined
    const isDerived = isDerivedTree(tree)
    const isOfCommits =
      tree === 'versions' && versions.every((version) => version.isTombstone && isStamped(version))
    spans.push({
      ref: new PageRef(
        { ...summarizePage(page, undefined), ...(found.format === 1 && NO_CENSUS), filter, isDerived },
        found,
      ),
      last: { key, ts: continues(page, versions.length - 1) ? ts : Infinity },
      tree: isOfCommits ? 'commits' : tree,
    })
  }
  return spans.sort((a, b) => comparePlaces(a.ref, b.ref))
}

/** The pages that no better one overlaps, in order. A page is better if it is not `replaced`, and then if newer. */
function newestCover(spans: readonly Span[], replaced?: ReadonlySet<number>): Span[] {
  const rank = ({ ref }: Span): number => Number(replaced?.has(ref.id) ?? false)
  // Kept in descending order, in which the pages of one checkpoint arrive, so that most go on the end.
  const cover: Span[] = []
  for (const span of spans.toSorted((a, b) => rank(a) - rank(b) || b.ref.id - a.ref.id)) {
    const at = firstIndex(cover.length, (each) => comparePlaces(cover[each].ref, span.last) <= 0)
    if (at === cover.length || comparePlaces(cover[at].last, span.ref) < 0) cover.splice(at, 0, span)
  }
  return cover.reverse()
}
