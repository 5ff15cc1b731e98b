/** A Windows of our own: a Wine prefix, with its own server and processes. */
import { execFileSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, existsSync, openSync, readSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

const RELAY_MS = 200
const TIMEOUT_MS = 900_000

/** Wine shows the whole file system as drive Z. */
export function windowsPath(path: string): string {
  return `Z:${path.replaceAll('/', '\\')}`
}

export class Wine {
  readonly #directory: string
  readonly #prefix: string
  readonly #env: NodeJS.ProcessEnv

  constructor(directory: string) {
    const { DISPLAY: _x11, WAYLAND_DISPLAY: _wayland, TMPDIR: _temporary, ...inherited } = process.env
    this.#directory = directory
    this.#prefix = join(directory, 'prefix')
    this.#env = {
      ...inherited,
      WINEPREFIX: this.#prefix,
      WINEDEBUG: '-all',
      // No download of Mono or Gecko, and no entries in the user's menus.
      WINEDLLOVERRIDES: 'mscoree,mshtml,winemenubuilder.exe=',
      // Wine takes the encoding of file names from the locale.
      LC_ALL: 'C.UTF-8',
    }
  }

  async boot(): Promise<void> {
    const ready = join(this.#prefix, 'ready')
    if (existsSync(ready)) return
    for (const command of [
      ['wineboot', '--init'],
      ['winecfg', '-v', 'win10'],
    ]) {
      if ((await this.run(command)) !== 0) throw new Error(`${command.join(' ')} failed.`)
    }
    this.#addRandomLibrary()
    writeFileSync(ready, '')
  }

  /** Gives the exit status. Windows' Node cannot write to a Unix pipe, so its output passes through a file. */
  async run(command: readonly string[], env: NodeJS.ProcessEnv = {}): Promise<number> {
    const file = join(this.#directory, 'output')
    const [writing, reading] = [openSync(file, 'w'), openSync(file, 'r')]
    const timer = setInterval(relay, RELAY_MS, reading)
    try {
      const child = spawn('wine', command, {
        env: { ...this.#env, ...env },
        stdio: ['ignore', writing, writing],
        timeout: TIMEOUT_MS,
        killSignal: 'SIGKILL',
      })
      const [status] = await once(child, 'exit')
      return status ?? 1
    } finally {
      clearInterval(timer)
      relay(reading)
      closeSync(writing)
      closeSync(reading)
    }
  }

  /** Ends the processes of this prefix, and of no other. */
  stop(): void {
    for (const flag of ['--kill', '--wait'])
      spawnSync('wineserver', [flag], { env: this.#env, timeout: 30_000 })
  }

  /** vitest and esbuild ask for `ProcessPrng`, which Wine 8 has only under an older name. This library forwards it. */
  #addRandomLibrary(): void {
    const library = join(this.#prefix, 'drive_c/windows/system32/bcryptprimitives.dll')
    if (existsSync(library)) return
    const definition = join(this.#directory, 'random.def')
    writeFileSync(
      definition,
      'LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n',
    )
    execFileSync('ld', ['-m', 'i386pep', '--shared', '--entry=0', '-o', library, definition])
  }
}

function relay(descriptor: number): void {
  for (;;) {
    const chunk = Buffer.allocUnsafe(65_536)
    const length = readSync(descriptor, chunk)
    if (length === 0) return
    process.stdout.write(chunk.subarray(0, length))
  }
}
