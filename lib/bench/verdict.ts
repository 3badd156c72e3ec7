// What a race of searches means for somebody who thinks of switching, in one sentence.
import type { Result } from './race'
import { cpuGain } from './report'
import type { Estimate } from './statistics'

/** A smaller difference is not worth a change of client, and may be within the noise. */
const NOTABLE = 1.1
/** A peer that keeps less than this share of a core busy spends the rest waiting for the server. */
const BUSY_SHARE = 0.8

const isGain = (ratio: Estimate | undefined) => !!ratio && ratio.low > 1 && ratio.value >= NOTABLE
const isLoss = (ratio: Estimate | undefined) =>
  !!ratio && ratio.high < 1 && ratio.value <= 1 / NOTABLE
const timesOf = (ratio: Estimate | undefined) => `${ratio?.value.toFixed(1)} times`

function cpuClause(ours: Result): string {
  const gain = cpuGain(ours)
  if (!isGain(gain) && !isLoss(gain)) return 'each search would take about as much CPU as now'
  return `each search would take ${Math.round(100 / (gain?.value ?? 1))}% of the CPU that it takes now`
}

export function verdictOf(ours: Result, coalesced: Result, peer: Result): string {
  const [rate, merged] = [ours.ratios.rate, coalesced.ratios.rate]
  const mergingHelps = isGain(merged) && (merged?.value ?? 0) >= NOTABLE * (rate?.value ?? 0)
  const withMerging = mergingHelps ? ` (${timesOf(merged)} as many with coalescing)` : ''
  if (isGain(rate) || isLoss(rate))
    return `By switching you would make ${timesOf(rate)} as many searches a second${withMerging}, and ${cpuClause(ours)}.`
  const busyShare = ((peer.figures.rate?.value ?? 0) * (peer.figures.cpu?.value ?? 0)) / 1e6
  const cause =
    busyShare < BUSY_SHARE ? 'Your server is the limit, so by switching' : 'By switching'
  return `${cause} you would make about as many searches a second as now${withMerging}, and ${cpuClause(ours)}.`
}
