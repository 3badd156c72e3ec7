import type { Summary } from '../jobs/runner/summary'

export const formatCount = (count: number) =>
  String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ',')

function adviceFor({ successful, failed, failures, complete }: Summary): string {
  if (failures.some(({ type }) => type.includes('outcome unknown')))
    return 'Some may be stored, so look for those before you load that file.'
  if (failures.length > 0 && failures.every(({ type }) => type.includes('conflict')))
    return 'The index has documents with their ids already.'
  if (successful === 0 && failed > 1 && failures.length === 1)
    return 'They all failed for one reason: remove that, by a flag or in the mapping, and load again.'
  return complete ? 'Mend them there and load that file.' : 'To store them, load that file.'
}

/** Puts a summary into words. */
export type Report = (summary: Summary) => string[]

export function summaryLines(
  summary: Summary,
  verb: string,
  noun: string,
  advice = adviceFor(summary),
): string[] {
  const { total, successful, failed, time, resumed, failures, rejects } = summary
  const rate = formatCount((Math.max(0, successful + failed - resumed) * 1000) / Math.max(time, 1))
  return [
    `${verb} ${formatCount(successful)} of ${formatCount(total)} ${noun} in ${(time / 1000).toFixed(1)} s (${rate}/s)${failed > 0 ? `; ${formatCount(failed)} rejected` : ''}`,
    ...failures.map(
      ({ type, count, example }) =>
        `  ${formatCount(count)} x ${type}, such as ${example.file}${example.line ? `:${example.line}` : ''}: ${example.reason}`,
    ),
    ...(rejects ? [`The rejected ${noun} are in ${rejects}. ${advice}`] : []),
  ]
}

export const documentReport =
  (verb: string, { dryRun }: { dryRun?: boolean } = {}): Report =>
  (summary) =>
    dryRun
      ? [
          `Nothing stands in the way of ${formatCount(summary.total)} documents. Nothing was changed`,
        ]
      : summaryLines(summary, verb, 'documents')
