/** A median, and an interval that holds the true median with a confidence of at least 95%. */
export interface Estimate {
  value: number
  low: number
  high: number
}

/** With fewer values, even their whole range holds the median with less than 95% confidence. */
export const MIN_VALUES = 6

const ascending = (values: readonly number[]) => Float64Array.from(values).sort()

/** The smallest value that at least `share` of the values do not exceed. */
export function percentile(values: readonly number[], share: number): number {
  return ascending(values)[Math.max(0, Math.ceil(share * values.length) - 1)] ?? Number.NaN
}

/**
 * How many values the interval leaves out at each end. A value is below the true median as often as
 * a coin shows heads, so the binomial distribution gives this whatever the values' own distribution.
 */
function valuesOutside(count: number): number {
  let chance = 0.5 ** count
  let cumulative = chance
  let outside = -1
  while (cumulative <= 0.025) {
    outside++
    chance *= (count - outside) / (outside + 1)
    cumulative += chance
  }
  return outside
}

/** Takes up to 1,000 values. The interval is NaN for fewer than MIN_VALUES. */
export function estimate(values: readonly number[]): Estimate {
  const sorted = ascending(values)
  const at = (position: number) => sorted[position] ?? Number.NaN
  const outside = valuesOutside(sorted.length)
  return {
    value: (at((sorted.length - 1) >> 1) + at(sorted.length >> 1)) / 2,
    low: at(outside),
    high: at(sorted.length - 1 - outside),
  }
}

export const inverse = ({ value, low, high }: Estimate): Estimate => ({
  value: 1 / value,
  low: 1 / high,
  high: 1 / low,
})
