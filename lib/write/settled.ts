// Keeps track of which records are settled. Sets of their numbers are kept as ranges.
/** The numbers from the first up to, and not including, the second. */
export type Range = [number, number]

/** Joins lists of ranges into a sorted one, in which ranges that touch are merged. */
export function union(...lists: Range[][]): Range[] {
  const merged: Range[] = []
  for (const [from, to] of lists.flat().sort((a, b) => a[0] - b[0])) {
    const last = merged.at(-1)
    if (last && from <= last[1]) last[1] = Math.max(last[1], to)
    else if (from < to) merged.push([from, to])
  }
  return merged
}

export function without(ranges: Range[], [start, end]: Range): Range[] {
  return ranges
    .flatMap(([from, to]): Range[] => [
      [from, Math.min(to, start)],
      [Math.max(from, end), to],
    ])
    .filter(([from, to]) => from < to)
}

export function sizeOf(ranges: Range[]): number {
  return ranges.reduce((sum, [from, to]) => sum + to - from, 0)
}

/** The numbers from `first` on for whose offset `holds` is true. */
export function rangesWhere(
  first: number,
  count: number,
  holds: (offset: number) => boolean,
): Range[] {
  const ranges: Range[] = []
  let open: Range | undefined
  for (let offset = 0; offset < count; offset++) {
    if (!holds(offset)) open = undefined
    else if (open) open[1]++
    else {
      open = [first + offset, first + offset + 1]
      ranges.push(open)
    }
  }
  return ranges
}

/** Tests numbers, which must come in rising order, against sorted ranges. */
export function rangeTester(ranges: Range[]): (number: number) => boolean {
  let at = 0
  return (number) => {
    while (at < ranges.length && (ranges[at] as Range)[1] <= number) at++
    return at < ranges.length && (ranges[at] as Range)[0] <= number
  }
}

/** The records that are stored or have been taken care of. They may be added in any order. */
export class Settled {
  /** The records before this one are all settled. */
  leading: number
  /** The later ones that are settled too. */
  ahead: Range[]

  constructor(leading = 0, ahead: Range[] = []) {
    this.leading = leading
    this.ahead = ahead
  }

  add(...ranges: Range[]): void {
    this.ahead = union([[0, this.leading]], this.ahead, ranges)
    if (this.ahead[0]?.[0] === 0) this.leading = (this.ahead.shift() as Range)[1]
  }
}
