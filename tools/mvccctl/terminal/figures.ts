/** Numbers for people. Not through `Intl`, whose first use costs more than the rest of a short command. */

const SIZE_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB']

export function grouped(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',')
}

export function counted(count: number, noun: string): string {
  return `${grouped(count)} ${noun}${count === 1 ? '' : 's'}`
}

export function size(bytes: number): string {
  const unit = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), SIZE_UNITS.length - 1)
  return `${unit === 0 ? bytes : (bytes / 1024 ** unit).toFixed(1)} ${SIZE_UNITS[unit]}`
}

export function instant(timeMs: number): string {
  return new Date(timeMs).toJSON() ?? `${timeMs} ms after 1970`
}
