// A race's results as text.
import type { Race, Result } from './race'
import { type Estimate, inverse } from './statistics'

export type Column = [title: string, cell: (result: Result) => string]

/** Three significant digits. What was not measured stays empty. */
export function figure(value: number | undefined): string {
  return Number.isFinite(value) ? Number(value?.toPrecision(3)).toLocaleString('en-US') : ''
}

/** A ratio, with its confidence interval where it has one. */
export function times(ratio: Estimate | undefined): string {
  if (!ratio || !Number.isFinite(ratio.value)) return ''
  const { value, low, high } = ratio
  const interval = low < high ? ` (${low.toFixed(2)} to ${high.toFixed(2)})` : ''
  return `${value.toFixed(2)}x${interval}`
}

/** How many times as much CPU the peer takes. */
export const cpuGain = ({ ratios }: Result) => ratios.cpu && inverse(ratios.cpu)

export const column = (title: string, key: string): Column => [
  title,
  ({ figures }) => figure(figures[key]?.value),
]

export const GAIN_COLUMNS: Column[] = [
  ['gain by the clock', ({ ratios }) => times(ratios.rate)],
  ['gain by CPU time', (result) => times(cpuGain(result))],
]

/** A Markdown table whose columns line up. The first row is its head. */
export function table(rows: string[][]): string {
  const [head = [], ...body] = rows
  const widths = head.map((_, at) => Math.max(4, ...rows.map((row) => row[at]?.length ?? 0)))
  const rule = widths.map((width, at) => (at === 0 ? '-'.repeat(width) : ':'.padStart(width, '-')))
  const line = (row: string[]) =>
    widths.map((width, at) => (row[at] ?? '')[at === 0 ? 'padEnd' : 'padStart'](width))
  return [head, rule, ...body].map((row) => `| ${line(row).join(' | ')} |`).join('\n')
}

export function resultTable(results: Result[], columns: Column[]): string {
  return table([
    ['', ...columns.map(([title]) => title)],
    ...results.map((result) => [result.name, ...columns.map(([, cell]) => cell(result))]),
  ])
}

export function controlLine({ cpu, rate, isOff }: Race['control']): string {
  const found = `Raced against itself, the first contender came out at ${times(rate)} by the clock and ${times(cpu)} by CPU time.`
  return isOff
    ? `${found} That control is off: the machine or the server was too unsteady to trust these figures.`
    : found
}
