import type { Version } from '../../mvcc/version.js'
import type { AnyRef, DataRef, IndexRef } from '../../mvcc/versions/tree/page-ref.js'
import type { Place } from '../../mvcc/versions/tree/page-summary.js'
import { ApartVersion } from '../../mvcc/versions/tree/page-version.js'
import type { PageReader } from '../../storage/pages/page-reader.js'
import type { Findings } from './findings.js'
import { dataFault, filterFault, indexFault, versionsOf } from './page-check.js'

export type Pages = Pick<PageReader, 'loadIndex' | 'loadData' | 'loadValue' | 'locate'>

export type TreeStep = {
  readonly following: Place | undefined
} /** `lostValues` are those of the versions whose large value is unreadable. */ & (
  | {
      readonly kind: 'data'
      readonly ref: DataRef
      readonly versions: readonly Version[]
      readonly lostValues: readonly Version[]
    }
  | { readonly kind: 'lost'; readonly ref: AnyRef; readonly isIndex: boolean }
)

export interface TreeRules {
  /** Whether every data page has a key filter. Otherwise none has. */
  readonly hasFilters?: boolean
  /** What is wrong with the entries of one page, by the rules of this tree. */
  fault(versions: readonly Version[]): string | undefined
  /** The children of an unreadable index page, if they can be known without it. */
  rebuild?(index: IndexRef, following: Place | undefined): readonly DataRef[] | undefined
}

/** Reads and checks every page of a tree, in order, and keeps none. A page with any fault counts as lost. */
export function* walkTree(
  indexes: readonly IndexRef[],
  pages: Pages,
  findings: Findings,
  rules: TreeRules,
): Generator<TreeStep> {
  const passes = ({ id }: AnyRef, fault: string | undefined): boolean => {
    if (fault !== undefined)
      findings.add({ file: pages.locate(id), page: id, message: `page ${id} ${fault}` })
    return fault === undefined
  }
  const isLost = (version: Version): boolean =>
    version instanceof ApartVersion && findings.attempt(() => version.source, version.ref.id) === undefined
  for (const [indexAt, index] of indexes.entries()) {
    const nextIndex = indexes.at(indexAt + 1)
    const children =
      findings.attempt(() => pages.loadIndex(index), index.id) ?? rules.rebuild?.(index, nextIndex)
    if (children === undefined || !passes(index, indexFault(children, index, nextIndex))) {
      yield { kind: 'lost', ref: index, isIndex: true, following: nextIndex }
      continue
    }
    for (const [childAt, ref] of children.entries()) {
      const following = children.at(childAt + 1) ?? nextIndex
      const page = findings.attempt(() => pages.loadData(ref), ref.id)
      const versions = page === undefined ? [] : versionsOf(page, pages)
      const isSound =
        page &&
        passes(
          ref,
          dataFault(page, versions, ref, following) ??
            filterFault(page, ref, rules.hasFilters === true) ??
            rules.fault(versions),
        )
      yield isSound
        ? { kind: 'data', ref, versions, lostValues: versions.filter(isLost), following }
        : { kind: 'lost', ref, isIndex: false, following }
    }
  }
}
