/** Lines up rows of cells. The columns from `firstNumeric` on are set to the right. */
export function columns(rows: readonly (readonly string[])[], firstNumeric = Infinity): string[] {
  const widths: number[] = []
  for (const row of rows) {
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, cell.length)
  }
  const pad = (cell: string, column: number): string =>
    column >= firstNumeric ? cell.padStart(widths[column]) : cell.padEnd(widths[column])
  return rows.map((row) => row.map(pad).join('  ').trimEnd())
}
