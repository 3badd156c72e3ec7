// `esf bench`, from its flags to its exit status.

import type { Result } from '../bench/race'
import * as report from '../bench/report'
import { benchSearches } from '../bench/search-bench'
import { percentile } from '../bench/statistics'
import { verdictOf } from '../bench/verdict'
import { type ConnectionFlags, configOf } from './connect'
import { say } from './progress'

export interface BenchFlags extends ConnectionFlags {
  index: string
  concurrency: number
  seconds: number
  json?: boolean
}

export async function bench(path: string, flags: BenchFlags): Promise<number> {
  const { results, control, peer, latencies, unsteadyLines } = await benchSearches({
    ...flags,
    path,
    connection: configOf(flags),
    say,
  })
  const [ours, coalesced, theirs, unrouted] = results as [Result, Result, Result, Result?]
  const shardRatio =
    unrouted && Number(ours.ratios.rate?.value) / Number(unrouted.ratios.rate?.value)
  const ofShards = shardRatio
    ? ` Sending each search to its shard makes ${shardRatio.toFixed(1)} times as many as not doing so.`
    : ''
  const verdict = verdictOf(ours, coalesced, theirs) + ofShards
  const latency = ({ name }: Result, share: number) => percentile(latencies.get(name) ?? [], share)
  if (unsteadyLines.length > 0)
    say(
      `The hits of ${unsteadyLines.length} of the searches changed from one call to the next, as on line ${unsteadyLines[0]}. For those it is not known whether the clients get the same.`,
    )
  if (flags.json) {
    const clients = results.map((result) => ({
      name: result.name,
      rate: result.figures.rate?.value,
      medianMs: latency(result, 0.5),
      p99Ms: latency(result, 0.99),
      cpuMicros: result.figures.cpu?.value,
      rateGain: result.ratios.rate,
      cpuGain: report.cpuGain(result),
    }))
    const [cpuRatio, rateRatio] = [report.cpuGain(ours)?.value, ours.ratios.rate?.value]
    const summary = {
      cpuRatio,
      rateRatio,
      shardRatio,
      verdict,
      peer,
      clients,
      control,
      unsteadyLines,
    }
    console.log(JSON.stringify(summary))
  } else {
    const table = report.resultTable(results, [
      report.column('searches/s', 'rate'),
      ['median ms', (result) => report.figure(latency(result, 0.5))],
      ['99th percentile ms', (result) => report.figure(latency(result, 0.99))],
      report.column('CPU µs a call', 'cpu'),
      ...report.GAIN_COLUMNS,
    ])
    console.log(`${table}\n\n${report.controlLine(control)}\n\n${verdict}`)
  }
  return unsteadyLines.length > 0 ? 1 : 0
}
