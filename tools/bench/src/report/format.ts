import type { Unit } from '../scenarios/scenario.js'
import type { Figures } from '../workloads/workload.js'

const threeDigits = (value: number): string => Number(value.toPrecision(3)).toLocaleString('en-US')

function abbreviated(value: number): string {
  if (value >= 999_500) return `${threeDigits(value / 1e6)}M`
  return value >= 999.5 ? `${threeDigits(value / 1e3)}k` : threeDigits(value)
}

export function formatFigure(value: number, unit: Unit): string {
  return unit === '/s' ? `${abbreviated(value)}/s` : `${threeDigits(value)} ${unit}`
}

export const formatRatio = (ratio: number): string => `${ratio.toFixed(ratio < 10 ? 2 : 1)}×`

export function formatFigures(figures: Figures): string {
  return Object.entries(figures)
    .map(([name, value]) => `${name} ${abbreviated(value)}`)
    .join(', ')
}
