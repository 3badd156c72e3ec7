// Tells titles, totals and further tables from the data around them, by the evidence of the columns.

import { option } from '../../common/checks'
import { now } from '../../common/timers'
import { RowFlag } from '../../engine/addon'
import type { ColumnEvidence, RowFit } from '../values/column-evidence'

/**
 * A row that the addon has flagged as unusual. Exactly one of its two callbacks is called, in the
 * order of the rows.
 */
export interface UnusualRow {
  line: number
  flags: number
  cells(): string[]
  keep(): void
  reject(reason: string): void
}

/** Totals and notes seldom take more rows than this. */
const MAX_HELD_ROWS = 8
const MAX_WAIT = 900
/**
 * Labels of a totals row. A label alone never makes a row a total; its numbers must suggest it too.
 */
const TOTAL = /^((grand )?totals?|sum|summe|gesamt):?$/i

const hasWordsOnly = ({ fits, fitsPattern }: RowFit) => fits + fitsPattern === 0
const isNames = (fit: RowFit) =>
  hasWordsOnly(fit) &&
  fit.breaks > 0 &&
  fit.filled.length > 1 &&
  new Set(fit.filled).size === fit.filled.length

export class NonDataRows {
  /** The line of the header of a second table. All rows from there on are rejected. */
  secondHeader: number | undefined
  readonly #evidence: ColumnEvidence | undefined
  #held: UnusualRow[] = []
  #heldSince = 0

  readonly #totals: Pick<number[], 'includes'> | undefined

  /**
   * Without evidence, every row is data. `totals` has the lines that are sums. It is missing for a
   * long stream, which cannot be added up beforehand.
   */
  constructor(evidence: ColumnEvidence | undefined, totals?: Pick<number[], 'includes'>) {
    this.#evidence = evidence
    this.#totals = totals
  }

  get reasonForRest(): string | undefined {
    const line = this.secondHeader
    return line === undefined
      ? undefined
      : `it is of another table, which ${option('headerLine', line)} loads`
  }

  /** Holds an unusual row back, as only the rows after it show whether it is data. */
  add(row: UnusualRow): void {
    if (this.#evidence?.isDoubleSpaced) row.flags &= ~RowFlag.AfterGap
    if (this.#held.length === 0) this.#heldSince = now()
    if (this.#held.push(row) > 2 * MAX_HELD_ROWS) this.#settle(MAX_HELD_ROWS, false)
  }

  /** Decides on the held rows, because an ordinary row follows them. */
  flush(): void {
    if (this.#held.length > 0) this.#settle(this.#held.length, false)
  }

  /** Decides on the held rows if they have waited long, as they do in a slow pipe. */
  release(): void {
    if (now() - this.#heldSince > MAX_WAIT) this.flush()
  }

  end(): void {
    this.#settle(this.#held.length, true)
  }

  #settle(count: number, atEnd: boolean): void {
    const rows = this.#held
    const reasons: (string | undefined)[] = []
    const headers = new Set<number>()
    const evidence = this.#evidence
    // Rows are judged from the last one back, as totals may be followed by a note, and a title by a
    // header.
    for (let at = rows.length - 1, isLast = atEnd; evidence && at >= 0; at--) {
      const [before, row, next] = [rows[at - 1], rows[at] as UnusualRow, rows[at + 1]]
      const afterGap = (row.flags & RowFlag.AfterGap) !== 0
      const beforeHeader = headers.has(at + 1) || ((next?.flags ?? 0) & RowFlag.AfterHeader) !== 0
      const belowTitle =
        [rows[at - 2], before].some((one) => one && one.flags & RowFlag.AfterGap) &&
        before?.cells().filter(Boolean).length === 1
      const beforeGap = ((next?.flags ?? 0) & RowFlag.AfterGap) !== 0
      if (!(isLast || afterGap || beforeHeader || belowTitle || beforeGap)) continue
      const cells = row.cells()
      const fit = evidence.fitOf(cells)
      const isLone = fit.filled.length === 1 && cells.length > 1 && hasWordsOnly(fit)
      const saysTotal = TOTAL.test(fit.filled[0] ?? '')
      const hasLabel = saysTotal || evidence.hasLabel(cells)
      if (isNames(fit) && !isLast && (belowTitle || (afterGap && fit.breaks > 1))) headers.add(at)
      else if (
        isLone &&
        (beforeHeader ||
          (afterGap && fit.breaks + fit.lacks > 1) ||
          (isLast && fit.breaks > 0 && fit.lacks > 0))
      )
        reasons[at] = 'it looks like a title or a note'
      else if (
        isLast &&
        hasWordsOnly(fit) &&
        fit.breaks > 1 &&
        (hasLabel || afterGap || !evidence.hasOwnLabel(cells))
      )
        reasons[at] = 'its words fit none of the columns'
      else if (
        (isLast || beforeGap || beforeHeader) &&
        fit.fits > 0 &&
        (hasLabel || fit.lacks > 0) &&
        (this.#totals?.includes(row.line) ??
          (saysTotal && evidence.isSum(cells, evidence.sums, true)))
      )
        reasons[at] = 'it looks like a row of totals'
      isLast &&= reasons[at] !== undefined || (row.flags & RowFlag.Misshapen) !== 0
    }
    this.#held = rows.slice(count)
    rows.slice(0, count).forEach((row, at) => {
      if (headers.has(at)) this.secondHeader ??= row.line
      const reason =
        this.reasonForRest ?? (reasons[at] && `${reasons[at]} (${option('allRows')} keeps it)`)
      if (reason) row.reject(reason)
      else row.keep()
    })
  }
}
