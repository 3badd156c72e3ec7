import { shows } from '../cluster/server-errors'
import type { Summary } from '../jobs/runner/summary'

export const formatCount = (count: number) =>
  String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ',')

const seconds = (time: number) => `${(time / 1000).toFixed(1)} s`

function adviceFor({ successful, failed, failures, complete }: Summary): string {
  if (failures.some(({ outcomeUnknown }) => outcomeUnknown))
    return 'Some may be stored, so look for those before you load that file.'
  if (failures.length > 0 && failures.every(({ type }) => shows('conflict', type)))
    return 'The index has documents with their ids already.'
  if (successful === 0 && failed > 1 && failures.length === 1)
    return 'They all failed for one reason: remove that, by a flag or in the mapping, and load again.'
  return complete ? 'Mend them there and load that file.' : 'To store them, load that file.'
}

/** Puts a summary into words. */
export type Report = (summary: Summary) => string[]

export const reportOf =
  (verb: string, noun = 'documents', advice?: string): Report =>
  (summary) => {
    const {
      total,
      successful,
      failed,
      time,
      resumed,
      failures,
      rejects,
      deleted,
      switched,
      blocked,
    } = summary
    if (summary.plan)
      return [`Nothing stands in the way of ${formatCount(total)} documents. Nothing was changed`]
    const rate = formatCount(
      (Math.max(0, successful + failed - resumed) * 1000) / Math.max(time, 1),
    )
    const counts = [
      `${verb} ${formatCount(successful)} of ${formatCount(total)} ${noun} in ${seconds(time)} (${rate}/s)`,
      failed && `${formatCount(failed)} rejected`,
      summary.skipped && `${formatCount(summary.skipped)} left out by the transform`,
      deleted && `${formatCount(deleted)} were deletes`,
    ]
    return [
      counts.filter(Boolean).join('; '),
      ...failures.map(
        ({ type, count, example }) =>
          `  ${formatCount(count)} x ${type}, such as ${example.file}${example.line ? `:${example.line}` : ''}: ${example.reason}`,
      ),
      ...(rejects
        ? [`The rejected ${noun} are in ${rejects}. ${advice ?? adviceFor(summary)}`]
        : []),
      ...(switched && blocked !== undefined
        ? [`Switched ${switched}. Writes were blocked for ${seconds(blocked)}`]
        : []),
    ]
  }

export function comparisonReport({
  total,
  successful,
  missing = 0,
  extra = 0,
  different = 0,
  mappings = [],
}: Summary): string[] {
  if (missing + extra + different === 0)
    return [
      `Both hold the same ${formatCount(total)} documents${mappings.length > 0 ? ', but their mappings differ' : ''}`,
    ]
  const [same, ...counts] = [successful, missing, extra, different].map(formatCount)
  return [
    `${same} documents are the same. The target has ${counts[0]} missing, ${counts[1]} extra and ${counts[2]} different`,
  ]
}
