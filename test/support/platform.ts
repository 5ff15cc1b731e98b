/** A test that is skipped there says what Windows lacks. docs/platforms.md sums those up. */
export const ON_WINDOWS = process.platform === 'win32'
