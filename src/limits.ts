const KiB = 1024
export const MiB = 1024 * KiB

/** As stored: a table's prefix counts. */
export const MAX_KEY_BYTES = 16 * KiB
export const MAX_INDEX_KEY_BYTES = 8 * KiB
/** An entry of an index holds an index key and a row's key. */
export const MAX_DERIVED_KEY_BYTES = 3 + MAX_INDEX_KEY_BYTES + MAX_KEY_BYTES
export const MAX_VALUE_BYTES = 64 * MiB
export const MAX_TRANSACTION_BYTES = 512 * MiB
/** Keys that one transaction may write, and may track as read. A `Map` holds only 2^24. */
export const MAX_TRANSACTION_KEYS = 2 ** 23
export const MAX_NESTING = 256
export const MAX_TIMESTAMP = Number.MAX_SAFE_INTEGER
/** Commits that were started but not awaited. */
export const MAX_PENDING_BYTES = 1024 * MiB
export const MAX_TABLE_NAME_BYTES = 255
/** Every checkpoint's root lists the encodings of all of them. */
export const MAX_TABLES = 65_536
export const MAX_INDEXES = 65_536
