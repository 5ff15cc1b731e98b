import { defaultExclude, defineConfig } from 'vitest/config'

/** These install the package, which needs the registry. `npm run test:package` runs them. */
const INSTALL_TESTS = 'test/package/install.test.ts'

export default defineConfig(({ mode }) => ({
  test: {
    include: [mode === 'package' ? INSTALL_TESTS : 'test/**/*.test.ts'],
    exclude: mode === 'package' ? defaultExclude : [...defaultExclude, INSTALL_TESTS],
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: 3,
  },
}))
