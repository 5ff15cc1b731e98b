/** The Windows builds that the tests need. They are no dependencies of the project. */
import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, readFileSync, renameSync, unlinkSync } from 'node:fs'
import { dirname, join } from 'node:path'

/** The native parts of vitest and esbuild. Level's come with its package. */
const NATIVE_PACKAGES = ['@rolldown/binding-win32-x64-msvc', '@esbuild/win32-x64']

interface Locked {
  readonly version: string
  readonly integrity: string
}

/** Gives the path of conda-forge's node.exe. */
export function fetchNode(version: string, cache: string): string {
  const directory = join(cache, `node-${version}`)
  const node = join(directory, 'node.exe')
  if (existsSync(node)) return node
  const source = ['--override-channels', '--channel=conda-forge', '--platform=win-64', `nodejs==${version}`]
  execFileSync('micromamba', ['create', '--yes', '--quiet', '--prefix', directory, ...source], {
    stdio: 'inherit',
  })
  return node
}

/** Exactly as the lock file has them. Gives the directories for `NODE_PATH`. */
export function fetchNativePackages(root: string, cache: string): string[] {
  const { packages } = JSON.parse(readFileSync(join(root, 'package-lock.json'), 'utf8'))
  return NATIVE_PACKAGES.map((name) => fetchPackage(name, packages[`node_modules/${name}`], cache))
}

function fetchPackage(name: string, { version, integrity }: Locked, cache: string): string {
  const modules = join(cache, `${name.replace('/', '+')}@${version}`)
  const directory = join(modules, name)
  if (existsSync(directory)) return modules
  mkdirSync(dirname(directory), { recursive: true })
  const run = (command: string, ...args: string[]): string =>
    execFileSync(command, args, { cwd: modules, encoding: 'utf8' })
  const [packed] = JSON.parse(
    run('npm', 'pack', '--json', '--loglevel=error', '--prefer-offline', `${name}@${version}`),
  )
  if (packed.integrity !== integrity) throw new Error(`${name}@${version} does not match the lock file.`)
  run('tar', '-xf', packed.filename)
  unlinkSync(join(modules, packed.filename))
  // Last, so that an interrupted run leaves nothing that passes for the package.
  renameSync(join(modules, 'package'), directory)
  return modules
}
