import { codeOf } from '../errors.js'

/** No descriptor, no space, no memory, or a file that another program holds. */
const SHORTAGES: readonly unknown[] = [
  'EMFILE',
  'ENFILE',
  'ENOSPC',
  'EDQUOT',
  'ENOMEM',
  'EAGAIN',
  'EBUSY',
  'EPERM',
  'EACCES',
]

/**
 * Whether the system refused a call for want of something that may come back, and harmed nothing. A sync never
 * counts: when it fails, the kernel may drop what it could not write, whatever the reason that it gives.
 */
export function isShortage(error: unknown): boolean {
  return SHORTAGES.includes(codeOf(error)) && !/sync/.test((error as NodeJS.ErrnoException).syscall ?? 'sync')
}
