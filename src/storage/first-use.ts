/**
 * Code that an ordinary open does not need is imported on first use. Node remembers a failed import for as long as the
 * process lives, so one moment without a free descriptor could otherwise stop a store for good.
 */
import { closeSync, openSync } from 'node:fs'
import { codeOf } from '../errors.js'

/** More than Node opens at once for any of these imports. */
const SPARE_DESCRIPTORS = 16

/** Runs `load` at the first call that finds enough descriptors. An earlier call rejects, and the next tries again. */
export function onFirstUse<Loaded>(load: () => Promise<Loaded>): () => Promise<Loaded> {
  let loaded: Promise<Loaded> | undefined
  return async () => {
    if (loaded === undefined) assertSpareDescriptors()
    loaded ??= load().catch((error: unknown) => {
      loaded = undefined
      throw error
    })
    return loaded
  }
}

function assertSpareDescriptors(): void {
  const held: number[] = []
  try {
    while (held.length < SPARE_DESCRIPTORS) held.push(openSync(process.execPath, 'r'))
  } catch (error) {
    if (codeOf(error) === 'EMFILE' || codeOf(error) === 'ENFILE') throw error
  } finally {
    for (const descriptor of held) closeSync(descriptor)
  }
}
