// How the releases that wrote checkpoints 1 and 2 chose a table's header. It must never change.

import { filledRows, unitsRow, usualWidth } from '../../records/detect/header'
import type { SampleRow } from '../../records/detect/table-top'
import { looksLikeValue as isValue } from '../../records/values/cells'

const filled = ({ cells }: SampleRow) => cells.filter(Boolean).length

function headerAmong(rows: SampleRow[], width: number): SampleRow | undefined {
  const top = rows.slice(0, 30)
  const isWide = (row: SampleRow) =>
    !(/^#( |$)|^sep=/i.test(row.cells[0] ?? '') && row.cells[0] !== '#') &&
    filled(row) > width / 2 &&
    filled(row) >= Math.min(width - 1, 2)
  const isNames = (row: SampleRow) =>
    isWide(row) && !row.cells.some((cell) => isValue(cell) || cell.endsWith(':'))
  const first = top.find((row) => isWide(row) || (width === 2 && row.cells[0] === '')) ?? top[0]
  const later = first ? top.slice(top.indexOf(first) + 1) : []
  const names = later.find((row) => isNames(row) && filled(row) >= width - (row.cells[0] ? 0 : 1))
  if (!first || !names) return first
  const spans = names === later[0] && first.cells.slice(1).includes('')
  const headsRows = later
    .slice(0, later.indexOf(names))
    .some((row) => row.cells.length === width && isWide(row))
  if (first.cells.length === width && isNames(first) && !spans && (headsRows || !names.afterBlank))
    return first
  const below = rows[rows.indexOf(names) + 1]
  const headsValues = below?.cells.some(isValue) && !below.afterBlank
  const setApart =
    spans ||
    names.afterBlank ||
    first.cells.length < width ||
    first.cells.some((cell) => cell.endsWith(':'))
  return setApart && (headsValues || (first.cells.length < names.cells.length && names.afterBlank))
    ? names
    : first
}

/** The header, and the row of units below it. */
export function oldHeaderAt(
  bytes: Buffer,
  whole: boolean,
  delimiter: string,
  headerLine: number | undefined,
) {
  const rows = filledRows({ bytes, whole, linesBefore: 0 }, { delimiter })
  if (headerLine !== undefined) return { row: rows.find(({ line }) => line === headerLine) }
  const row = headerAmong(rows, usualWidth(rows).width)
  return { row, units: row && unitsRow(rows, row) }
}
