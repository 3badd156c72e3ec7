// The one method by which contenders are compared. They take turns at short laps of the same work,
// and each is compared with the peer within a round, so a machine whose speed drifts affects both.

import { ConfigurationError } from '../common/errors'
import { type Estimate, estimate } from './statistics'

/** What one lap measured. `rate` is work per second, and `cpu` is µs for one piece of work. */
export type Sample = Record<string, number>

export interface Runner {
  lap(): Promise<Sample>
  stop?(): Promise<void>
}

/** Sets a contender up, as a rule in a process of its own. */
export type Contender = () => Promise<Runner>

export interface RaceOptions {
  /** The name of the contender that the others are compared with. */
  peer: string
  /** Laps that each new runner does before it is timed. */
  warmUps: number
  /** Timed laps for each runner. */
  laps: number
  /**
   * How many processes each contender gets in turn, as two processes of one program differ in
   * speed.
   */
  runners?: number
  /** Ends the race between two laps, with the signal's reason. */
  signal?: AbortSignal
}

export interface Result {
  name: string
  figures: Record<string, Estimate>
  /** For each figure, this contender's divided by the peer's of the same round. */
  ratios: Record<string, Estimate>
}

export interface Race {
  results: Result[]
  /** The first contender against a second copy of itself. On a quiet machine both ratios are 1. */
  control: { cpu: Estimate; rate: Estimate; isOff: boolean }
}

/** A control that is further from 1 than this factor spoils its race. */
const CONTROL_TOLERANCE = 1.1

function estimates(samples: Sample[], base?: Sample[]): Record<string, Estimate> {
  const valueIn = (sample: Sample | undefined, key: string) => sample?.[key] ?? Number.NaN
  const valuesOf = (key: string) =>
    samples.map((sample, round) => valueIn(sample, key) / (base ? valueIn(base[round], key) : 1))
  return Object.fromEntries(
    Object.keys(samples[0] ?? {}).map((key) => [key, estimate(valuesOf(key))]),
  )
}

/** Returns each contender's samples, by round. */
async function runRounds(contenders: Contender[], options: RaceOptions): Promise<Sample[][]> {
  const { warmUps, laps, runners: generations = 1, signal } = options
  const all = contenders.map((start) => ({ start, samples: [] as Sample[] }))
  let rounds = 0
  for (let generation = 0; generation < generations; generation++) {
    const field: { runner: Runner; samples: Sample[] }[] = []
    try {
      for (const { start, samples } of all) field.push({ runner: await start(), samples })
      for (let lap = -warmUps; lap < laps; lap++) {
        // Whoever goes first or last may gain by it, so the order is reversed in every other round.
        for (const { runner, samples } of rounds++ % 2 ? field.toReversed() : field) {
          signal?.throwIfAborted()
          const sample = await runner.lap()
          if (lap >= 0) samples.push(sample)
        }
      }
    } finally {
      await Promise.all(field.map(({ runner }) => runner.stop?.()))
    }
  }
  return all.map(({ samples }) => samples)
}

export async function race(
  contenders: Record<string, Contender>,
  options: RaceOptions,
): Promise<Race> {
  const [names, starts] = [Object.keys(contenders), Object.values(contenders)]
  if (!names.includes(options.peer))
    throw new ConfigurationError(`${options.peer} is not in the race`)
  const samples = await runRounds([...starts, ...starts.slice(0, 1)], options)
  const ofPeer = samples[names.indexOf(options.peer)]
  const { cpu, rate } = estimates(samples.at(-1) ?? [], samples[0])
  if (!cpu || !rate) throw new ConfigurationError(`${names[0]} must report its cpu and rate`)
  const isNearOne = ({ value }: Estimate) => Math.max(value, 1 / value) <= CONTROL_TOLERANCE
  return {
    results: names.map((name, position) => ({
      name,
      figures: estimates(samples[position] ?? []),
      ratios: estimates(samples[position] ?? [], ofPeer),
    })),
    control: { cpu, rate, isOff: !isNearOne(cpu) || !isNearOne(rate) },
  }
}
