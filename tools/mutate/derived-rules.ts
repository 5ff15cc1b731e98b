/** The validation rules of indexes, deadlines and drops. `npm run mutate -- validation derived` breaks them alone. */
import type { Mutant } from './mutant.js'

const HISTORIES = ['test/isolation/table-histories']
const SCHEDULES = ['test/isolation/table-anomalies']
const MODEL = ['test/mvcc/table-model']

function mutantsOf(
  file: string,
  rows: [name: string, find: string, replace: string, tests?: string[]][],
): Mutant[] {
  return rows.map(([name, find, replace, tests = HISTORIES]) => ({
    name: `derived: ${name}`,
    file: `src/derived/${file}`,
    find,
    replace,
    tests,
  }))
}

/** The schedules get those that a random history could miss. */
export const DERIVED_MUTANTS: readonly Mutant[] = [
  ...mutantsOf('validation.ts', [
    ['index reads are not checked', '...indexConflicts(engine, catalog, snapshotTs, reads),', ''],
    ['a row that was read may expire', 'wasExpired === isExpired', 'wasExpired === isExpired || clock < now'],
    ['a clock that goes back revives rows unseen', 'clock === now) return', 'clock >= now) return'],
    ['a write may cross a drop', 'isDrop ? writes.keysIn(rows) : []', '[]'],
    ['a get may cross a drop', 'isDrop ? reads.keysIn(rows) : []', '[]', SCHEDULES],
    [
      'a scan may cross a drop or a first deadline',
      '...reads.ranges.map(({ range }) => range), ',
      '',
      SCHEDULES,
    ],
    ['an index read may cross a first deadline', ', ...reads.consulted]', ']', SCHEDULES],
    ['needless: an old mark conflicts', ' || item.ts <= snapshotTs ?', ' ?'],
    ["needless: another table's mark conflicts", 'overlaps(range, rows)', 'true', SCHEDULES],
    ['needless: any deadline conflicts', 'if (wasExpired === isExpired) continue', ''],
  ]),
  ...mutantsOf('derivation.ts', [
    ['a table takes writes while it is dropped', 'this.catalog.assertNotDropping(row)', '{}', SCHEDULES],
  ]),
  ...mutantsOf('batch.ts', [
    [
      'a unique key may be taken twice',
      'else if (this.#holderOf(index, key) === undefined)',
      'else if (true)',
    ],
    ['one commit may give two rows a unique key', 'this.entries.find(key) ?? this.#host', 'this.#host'],
    ['a live row loses its unique key', ' || !this.hasExpired(holder)', ''],
    [
      'a row that is being renewed loses its unique key',
      'this.rows.find(holder) !== undefined || ',
      '',
      SCHEDULES,
    ],
    ['an expired row outlives a takeover', 'this.delete(holder)', ''],
    ['needless: an expired row keeps its unique key', '!this.hasExpired(holder)', 'true'],
    [
      'needless: a swap is refused',
      'this.#claims.push({ index, indexKey, row })',
      'this.#settle({ index, indexKey, row })',
    ],
    ['needless: a row that has expired claims a unique key', 'if (deadline <= this.now && ', 'if (false && '],
  ]),
  ...mutantsOf('index-view.ts', [
    ['index ranges are not tracked', 'this.#reads?.addRange(read)', ''],
    ['an index scan ends at its last entry', 'read.reachedEnd = true', ''],
    ['a short index scan is not tracked', 'read.lastKey = entry.key', ''],
    ['a get of a unique key is not tracked', 'this.#reads?.addKey(key, entry?.ts ?? 0)', ''],
    [
      'a unique key may pass to another row',
      'if (unique) this.#reads?.addKey(entry.key, entry.ts)',
      '',
      SCHEDULES,
    ],
    ["an index's count is not tracked", 'mustWalk = this.#reads !== undefined || ', 'mustWalk = ', SCHEDULES],
    ['an index that was read may be dropped', 'this.#reads?.addKey(index.key, index.ts)', '', SCHEDULES],
    [
      'the rows behind entries may expire or be renewed',
      'if (this.#reads !== undefined && !this.#own',
      'if (false && !this.#own',
    ],
    [
      'a snapshot from before a build reads the index',
      ' && index.ts <= snapshotTs) return',
      ') return',
      MODEL,
    ],
    [
      'needless: a short index scan covers its range',
      'read.lastKey = entry.key',
      'read.reachedEnd = true',
      SCHEDULES,
    ],
  ]),
  ...mutantsOf('own-entries.ts', [
    [
      'a unique key that a write hides is not tracked',
      'if (index.record.unique) this.#view',
      'if (false) this.#view',
      SCHEDULES,
    ],
  ]),
  ...mutantsOf('live-rows.ts', [
    [
      'listed rows may expire or be renewed',
      'view.scan(range, reverse, true,',
      'view.scan(range, reverse, readsValues,',
    ],
    [
      'a predicate hides an expired row from validation',
      'isAbsent(row.key) || predicate(row)',
      '!isAbsent(row.key) && predicate(row)',
      SCHEDULES,
    ],
    [
      'an expired row that a get missed is not tracked',
      'const version = view.peek(row)',
      'const version = deadline <= view.clock ? undefined : view.peek(row)',
    ],
    [
      'a count does not track rows with deadlines',
      'if (view.reads !== undefined || (view',
      'if ((view',
      SCHEDULES,
    ],
    [
      'a scan of a table that is being dropped is not tracked',
      'view.reads?.consult(drop.rows)',
      '',
      SCHEDULES,
    ],
  ]),
]
