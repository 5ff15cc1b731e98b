/** Each rule of validation, broken in turn: first those that let an anomaly in, then those that abort for nothing. */
import { DERIVED_MUTANTS } from './derived-rules.js'
import type { Mutant, MutantList } from './mutant.js'

const HISTORIES = ['test/isolation/histories']
const CHECKS = ['test/isolation/checks']
const PENDING = ['test/isolation/pending']

function mutantsOf(
  file: string,
  rows: [name: string, find: string, replace: string, tests?: string[]][],
): Mutant[] {
  return rows.map(([name, find, replace, tests]) => ({ name, file, find, replace, tests }))
}

/** What the random histories can reach is left to them, so that this also tests their checker. */
export const list: MutantList = {
  tests: HISTORIES,
  mutants: [
    ...mutantsOf('src/mvcc/transactions/validation.ts', [
      ['written keys are not checked', "writtenKeys, 'write-write'", "[], 'write-write'"],
      ['read keys are not checked', "reads.keys.keys(), 'read-write'", "[], 'read-write'"],
      ['a key may enter a range', 'wasAbsent !== now.isTombstone', '!wasAbsent && now.isTombstone'],
      ['a key may leave a range', 'wasAbsent !== now.isTombstone', 'wasAbsent && !now.isTombstone'],
      ['an entry may start to match', '(!now.isTombstone && filter.predicate(now))', 'false'],
      ['a change to a match is no phantom', 'filter.matched.get(key) ||', '', ['test/isolation/validation']],
      ['only the first range is examined', 'scanned)])) {', 'scanned)]).slice(0, 1)) {'],
      [
        'scans made during validation are not checked',
        'checked += unchecked.length',
        'checked = Infinity',
        ['test/isolation/validation'],
      ],
      ['needless: a new value is a phantom', ' && wasAbsent !== now.isTombstone', ''],
      ['needless: a predicate is ignored', '(!now.isTombstone && filter.predicate(now))', 'true'],
    ]),
    ...mutantsOf('src/mvcc/key-range.ts', [
      ['a range hides the one around it', '!covers(last, range)', 'true'],
    ]),
    ...mutantsOf('src/mvcc/transactions/read-set.ts', [
      ['a scan ends at its last key', 'if (this.reachedEnd) return this.range', ''],
      ['a reverse scan counts as forward', 'this.lastKey, this.#reverse)', 'this.lastKey, false)'],
      ['needless: a short scan covers its range', 'if (this.reachedEnd) return', 'return'],
    ]),
    ...mutantsOf('src/mvcc/transactions/transaction.ts', [
      ['absent keys are not tracked', 'this.reads?.addKey(key,', 'if (version) this.reads?.addKey(key,'],
      [
        'scanned values are not tracked',
        'if (readsValues) this.reads.addKey',
        'if (false) this.reads.addKey',
      ],
      [
        'eager reads are not checked',
        'if (this.onStaleRead) this',
        'if (false) this',
        ['test/isolation/transaction'],
      ],
      ['outcomes do not wait for what they saw', '? 0 : host.pending.orderedTs', '? 0 : 0', PENDING],
    ]),
    ...mutantsOf('src/mvcc/versions/version-store.ts', [
      ['checkpointed versions are not checked', ' && this.trees.lastCommitTs > snapshotTs', ' && false'],
      ['checkpointed phantoms are not sought', 'if (lastCommitTs > snapshotTs)', 'if (false)'],
      [
        'keys in the recent tree are not checked',
        'of [this.trees.recent, this.trees.versions]',
        'of [this.trees.versions]',
      ],
      [
        'phantoms in the recent tree are not sought',
        'of [versions, recent]) yield*',
        'of [versions]) yield*',
      ],
      [
        'phantoms in the frozen memtable are not sought',
        'of this.memtables) yield* memtable.keys',
        'of [this.active]) yield* memtable.keys',
        ['test/isolation/validation'],
      ],
    ]),
    ...mutantsOf('src/mvcc/versions/memtable/key-order.ts', [
      ['a node does not hear of a newer version', 'node.maxTs = Math.max(node.maxTs, ts)', ''],
    ]),
    ...mutantsOf('src/mvcc/versions/tree/tree-reads.ts', [
      [
        'a page with old and new versions is passed over',
        '(ref) => ref.maxTs <= ts',
        '(ref) => ref.minTs <= ts',
      ],
    ]),
    ...mutantsOf('src/mvcc/engine.ts', [
      [
        'pending commits are not checked',
        'this.pending.orderedTs <= snapshotTs',
        'this.pending.acknowledgedTs <= snapshotTs',
      ],
      ['transactions skip constraints', '...this.#violatedBy(writes, used, now)]', ']', CHECKS],
      [
        'blind writes skip constraints',
        'this.constraints.watch(key) ? this.#violatedBy(writes, used, now) : []',
        '[]',
        CHECKS,
      ],
    ]),
    ...mutantsOf('src/mvcc/transactions/constraints.ts', [
      [
        'a constraint that throws passes',
        '!result.threw && (result.value ||',
        'result.threw || (result.value ||',
        CHECKS,
      ],
      [
        'needless: a constraint ignores its range',
        'add(constraint.range,',
        "add({ low: '', high: undefined },",
        CHECKS,
      ],
    ]),
    ...mutantsOf('src/mvcc/transactions/check-guard.ts', [
      ['a promise passes a check', 'if (isPromise) {', 'if (false) {', CHECKS],
      ['a check may swallow a violation', 'if (violation !== undefined) throw violation', '', CHECKS],
    ]),
    ...DERIVED_MUTANTS,
  ],
}
