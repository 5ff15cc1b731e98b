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
function withWholeCore(source: string): string {
  return `${source}\nimport ${JSON.stringify(MAIN)}`
}

/**
 * To import one of its own modules, Node builds a wrapper and reads every export, which loads what the module had
 * put off. Asking for the module itself saves a tenth of the library's import.
 */
function withBareBuiltins(source: string): string {
  return source.replace(
    /^import (?:\* as )?(\w+|\{[^}]*\}) from ('node:[\w/]+');$/gm,
    (_, names: string, builtin: string) =>
      `const ${names.replaceAll(' as ', ': ')} = process.getBuiltinModule(${builtin});`,
  )
}

function rewriting(roots: ReadonlySet<string>): Plugin {
  return {
    name: 'rewriting',
    setup({ onLoad }) {
      onLoad({ filter: /\.js$/ }, ({ path }) => {
        const source = withBareBuiltins(readFileSync(path, 'utf8'))
        return { contents: roots.has(path) && path !== MAIN ? withWholeCore(source) : source }
      })
    },
  }
}

const plugins = [rewriting(await findRoots())]
rmSync(OPTIONS.outdir, { recursive: true, force: true })
await build({ ...OPTIONS, plugins })
