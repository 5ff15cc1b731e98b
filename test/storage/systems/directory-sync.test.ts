/** A preloaded library makes the sync of every directory fail, for Node and for LevelDB alike. */
import { execFileSync, spawnSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { constants } from 'node:os'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { BINARY } from '../../mvccctl/binary.js'
import { closedStore, fingerprint } from '../../mvccctl/fixtures.js'
import { scratchDirectory } from '../../support/scratch.js'

const LIBRARY = `
  #include <errno.h>
  #include <stdio.h>
  #include <string.h>
  #include <sys/stat.h>
  #include <sys/syscall.h>
  #include <unistd.h>
  int fsync(int fd) {
    struct stat file;
    char link[32], path[4096] = "";
    sprintf(link, "/proc/self/fd/%d", fd);
    readlink(link, path, sizeof path - 1);
    if (fstat(fd, &file) != 0 || !S_ISDIR(file.st_mode) || !strstr(path, PART)) return syscall(SYS_fsync, fd);
    errno = FAILURE;
    return -1;
  }`

const canPreload = process.platform === 'linux' && spawnSync('cc', ['--version']).status === 0

/** Only for directories that have `part` in their path. */
function mvccctlFailingWith(code, part = '/') {
  const library = join(scratchDirectory(), 'library.so')
  const flags = [
    '-shared',
    '-fPIC',
    `-DFAILURE=${constants.errno[code]}`,
    `-DPART="${part}"`,
    '-o',
    library,
    '-xc',
    '-',
  ]
  execFileSync('cc', flags, { input: LIBRARY })
  const options = { env: { LD_PRELOAD: library, UV_USE_IO_URING: '0' }, encoding: 'utf8' }
  return (...args) => spawnSync(process.execPath, [BINARY, ...args], options)
}

describe.runIf(canPreload)('where a directory cannot be synced', () => {
  test('a store can be read, and a writer is told why not', async () => {
    const mvccctl = mvccctlFailingWith('ENOTSUP')
    const [path, file] = [await closedStore(), join(scratchDirectory(), 'export')]
    const before = fingerprint(join(path, 'pages'))
    expect(mvccctl('verify', path).status).toBe(0)
    expect(mvccctl('export', path, file).status).toBe(0)
    expect(readFileSync(file, 'utf8')).toContain('alice')
    expect(mvccctl('gc', path)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('cannot sync a directory'),
    })
    expect(fingerprint(join(path, 'pages'))).toEqual(before)
  })

  test('pages that lie on such a file system alone are not taken for damaged', async () => {
    expect(mvccctlFailingWith('EINVAL', '/pages')('gc', await closedStore(), '--below', '6')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('cannot sync a directory'),
    })
  })

  test('EIO stays an error', async () => {
    const file = join(scratchDirectory(), 'export')
    expect(mvccctlFailingWith('EIO')('export', await closedStore(), file)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('EIO'),
    })
  })
})
