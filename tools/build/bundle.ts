/**
 * Joins the modules that tsc wrote into the files that are published, because Node takes far longer to find and
 * link a hundred small files than to read one large one. The entry points share chunks, so a class exists once.
 *
 *   index.js, level.js, mvccctl.js   the entry points
 *   chunk-HASH.js                    what several files share; the largest is all that an ordinary open needs
 *   NAME-HASH.js                     a module that is loaded on first use
 */
import { readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { type BuildOptions, build, type Plugin } from 'esbuild'

// This file runs from dist/tools/build.
const DIST = fileURLToPath(new URL('../..', import.meta.url))
const MAIN = join(DIST, 'src/index.js')

const OPTIONS = {
  absWorkingDir: DIST,
  entryPoints: { index: MAIN, level: 'src/level/index.js', mvccctl: 'tools/mvccctl/main.js' },
  outdir: join(DIST, 'bundle'),
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  packages: 'external',
  logLevel: 'warning',
} satisfies BuildOptions

/** The entry points, and the modules that are imported on first use. */
async function findRoots(): Promise<Set<string>> {
  const { metafile } = await build({ ...OPTIONS, write: false, metafile: true })
  return new Set(
    Object.values(metafile.outputs).flatMap(({ entryPoint }) => (entryPoint ? join(DIST, entryPoint) : [])),
  )
}

/** esbuild makes a chunk for each set of roots that share code. If every root needs all of the core, it stays whole. */
function keepCoreWhole(roots: ReadonlySet<string>): Plugin {
  return {
    name: 'keep-core-whole',
    setup({ onLoad }) {
      onLoad({ filter: /\.js$/ }, ({ path }) =>
        roots.has(path) && path !== MAIN
          ? { contents: `${readFileSync(path, 'utf8')}\nimport ${JSON.stringify(MAIN)}` }
          : undefined,
      )
    },
  }
}

const plugins = [keepCoreWhole(await findRoots())]
rmSync(OPTIONS.outdir, { recursive: true, force: true })
await build({ ...OPTIONS, plugins })
