import { type Bytes, toBuffer } from '../../../src/bytes.js'

/** A whole key or value as it is stored, in place of one that its encoding cannot give back. */
export class RawBytes {
  readonly bytes: Bytes

  constructor(bytes: Bytes) {
    this.bytes = bytes
  }

  get hex(): string {
    return toBuffer(this.bytes).toString('hex')
  }
}

/** `undefined` unless all of it is pairs of hex digits. `Buffer.from` alone would stop at the first fault. */
export function parseHex(text: string): Buffer | undefined {
  return text.length % 2 === 0 && !/[^\da-f]/i.test(text) ? Buffer.from(text, 'hex') : undefined
}
