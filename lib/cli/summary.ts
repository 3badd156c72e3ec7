import type { Summary } from '../load/outcome'

export const formatCount = (count: number) =>
  String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ',')

export function summaryLines(summary: Summary, verb: string): string[] {
  const { total, successful, failed, time, resumed, failures, rejects } = summary
  const rate = formatCount(((total - resumed) * 1000) / Math.max(time, 1))
  return [
    `${verb} ${formatCount(successful)} of ${formatCount(total)} records in ${(time / 1000).toFixed(1)} s (${rate}/s)${failed > 0 ? `; ${formatCount(failed)} rejected` : ''}`,
    ...failures.map(
      ({ type, count, example }) =>
        `  ${formatCount(count)} x ${type}, such as ${example.file}:${example.line}: ${example.reason}`,
    ),
    ...(rejects
      ? [
          `The rejected records are in ${rejects}. ${summary.complete ? 'Mend them there and load' : 'To store them, load'} that file.`,
        ]
      : []),
  ]
}
