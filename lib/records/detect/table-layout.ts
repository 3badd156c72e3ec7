// Works out a table's layout before any of it is loaded.

import { option } from '../../common/checks'
import { InputError } from '../../common/errors'
import { describe, unknownName } from '../../common/text'
import { CellType, RowFlag, TableTask } from '../../engine/addon'
import { NonDataRows } from '../read/non-data-rows'
import type { RecordSpan } from '../read/record-splitter'
import { cellIn, cellsOf, dataRows, piecesOf, rawOf } from '../read/table-reader'
import type { Header } from '../read/table-rows'
import { HIT_FIELDS } from '../read/unwrap'
import { type Layout, noteField, type ReadContext } from '../records'
import type { ColumnType } from '../values/cells'
import { ColumnSums } from '../values/column-evidence'
import { isJsonCell } from '../values/dump-cells'
import { ColumnStats } from './column-stats'
import { decideColumns, type TypeChoices } from './column-types'
import type { HeaderChoices } from './header'

const RESERVED = /^_(source|field_names|doc_count|tier|meta|nested_path|feature|size)$/

/** What a column is called in the documents; undefined if it is left out. */
export function fieldNamesFor(names: string[]): (string | undefined)[] {
  const isExport = names.includes('_id')
  const taken = new Set(names)
  const free = (wanted: string) => {
    let name = wanted
    while (taken.has(name)) name += '_'
    taken.add(name)
    return name
  }
  // A dot leads into an object, so no step may be blank, and no step may be a value too.
  const tidy = names.map((name) => {
    if (HIT_FIELDS.test(name) && isExport) return undefined
    if (HIT_FIELDS.test(name) || RESERVED.test(name) || (name === '_routing' && !isExport))
      return free(name.slice(1))
    if (name.split('.').every((step) => step.trim() !== '')) return name
    return free(name.replace(/^[.\s]+|[.\s]+$/g, '').replace(/[.\s]*\.[.\s]*/g, '_') || 'column')
  })
  const values = new Set(tidy)
  const clashes = (name: string) =>
    [...name.matchAll(/\./g)].some(({ index }) => values.has(name.slice(0, index)))
  return tidy.map((name) => (name && clashes(name) ? free(name.replaceAll('.', '_')) : name))
}

export interface TableChoices extends TypeChoices, HeaderChoices {
  shortRows?: boolean
  empty?: string[]
}

export interface DetectedTable {
  layout: Layout
  stats: ColumnStats[]
  /** The columns whose fields have other names. */
  renamed: Map<string, string>
  /** What was decided beyond the types, in words. */
  details: string[]
}

/** The rows of a table: all of them or, for a stream, the first. */
export interface Rows {
  read(): Promise<AsyncIterable<Buffer> | Buffer[]>
  whole: boolean
}

/**
 * Gathers the columns' statistics. It stops at the header of a second table, and returns that line.
 */
export async function collectStats(
  header: Header,
  shape: Omit<Layout, 'columns'>,
  stats: ColumnStats[],
  isSettled: (column: ColumnStats) => boolean,
  { read, whole }: Rows,
  limit: number,
  totals?: Pick<number[], 'includes'>,
): Promise<number | undefined> {
  const types = new Uint8Array(stats.length)
  const closeSettled = () =>
    types.set(stats.map((one) => (isSettled(one) ? CellType.Text : CellType.Custom)))
  const see = (pieces: string[], line: number) => {
    for (let at = 1; at < pieces.length; at += 3) {
      const cell = cellIn(pieces[at + 1] as string)
      if (!(shape.isDump && isJsonCell(cell))) stats[Number(pieces[at])]?.see(cell, line)
    }
  }
  const nonData = new NonDataRows(header.evidence, totals)
  const rows = dataRows(
    TableTask.DetectTypes,
    { ...shape, names: header.names },
    header,
    limit,
    types,
    (span) => {
      const { flags, line } = span
      const pieces = flags & RowFlag.HasHoles ? piecesOf(span) : []
      if (flags & RowFlag.Unusual) {
        const raw = Buffer.from(rawOf(span))
        nonData.add({
          line,
          flags,
          cells: () => cellsOf(raw, shape),
          keep: () => see(pieces, line),
          reject() {},
        })
        return
      }
      nonData.flush()
      if (nonData.secondHeader === undefined) see(pieces, line)
    },
  )
  closeSettled()
  for await (const chunk of await read()) {
    rows.push(chunk)
    if (nonData.secondHeader !== undefined) return nonData.secondHeader
    closeSettled()
  }
  if (whole) rows.end()
  nonData.end()
  return nonData.secondHeader
}

/** Those of the lines whose rows are the sums of all other rows above, or of those since the last sum. */
async function sumsAmong(
  lines: Set<number>,
  header: Header,
  shape: Omit<Layout, 'columns'>,
  { read }: Rows,
  limit: number,
): Promise<number[]> {
  const found: number[] = []
  const all = new ColumnSums()
  let group = all
  const take = ({ output, start, end, line, flags }: RecordSpan) => {
    if (flags & RowFlag.Unclosed) return
    const cells: string[] = JSON.parse(output.toString('utf8', start, end))
    if (lines.has(line) && [all, group].some((sums) => header.evidence?.isSum(cells, sums))) {
      found.push(line)
      group = new ColumnSums()
    } else for (const sums of new Set([all, group])) sums.add(cells)
  }
  const table = { ...shape, names: header.names }
  const types = new Uint8Array(header.names.length)
  const rows = dataRows(TableTask.Cells, table, header, limit, types, take)
  for await (const chunk of await read()) rows.push(chunk)
  rows.end()
  return found
}

export async function detectTableLayout(
  header: Header,
  rows: Rows,
  choices: TableChoices,
  context: ReadContext,
): Promise<DetectedTable> {
  const { names, dialect } = header
  const { idField } = context
  const fields = fieldNamesFor(names)
  const renamed = new Map(
    names.flatMap((name, at) => (fields[at] && fields[at] !== name ? [[name, fields[at]]] : [])),
  )
  const fieldFor = (name: string) => {
    if (name === '*' || names.includes(name) || fields.includes(name))
      return renamed.get(name) ?? name
    throw new InputError(unknownName('column', name, names))
  }
  const types = new Map<string, ColumnType>(
    [...choices.types].map(([name, type]) => [fieldFor(name), type]),
  )
  const id = fieldFor(idField ?? (fields.includes('_id') ? '_id' : '*'))
  const dropped = names.filter((_, at) => fields[at] === undefined)
  for (const name of dropped) types.set(name, 'text')
  // Kibana writes numbers as they are shown in English, and a dash where a document has no value.
  const fromKibana = names.includes('_id') && names.includes('_index')
  const empty =
    fromKibana || dialect.skipsComments ? [...(choices.empty ?? []), '-', ' - '] : choices.empty
  const shape = {
    ...dialect,
    least: choices.shortRows ? 0 : header.cells.length || names.length,
    empty,
    isDump: (names[0] === choices.firstColumnOfDump && !fromKibana) || undefined,
  }

  // Every row of a dump is data.
  if (shape.isDump || choices.allRows) header.evidence = undefined
  const givenType = (name: string) =>
    types.get(name) ?? types.get('*') ?? choices.expected?.get(name)?.type
  const isSettled = ({ name, isText }: ColumnStats) => isText || givenType(name) === 'text'
  const examine = async (totals: Pick<number[], 'includes'> | undefined) => {
    const stats = names
      .map((name, at) => fields[at] ?? name)
      .map((name) => new ColumnStats(name, givenType(name) !== undefined))
    // Any of the first rows can be the one that a server maps a field by.
    for (const [at, cell] of header.evidence?.cells() ?? []) stats[at]?.noteText(cell)
    const second = await collectStats(header, shape, stats, isSettled, rows, context.limit, totals)
    return { stats, second }
  }
  // Adding up is slow, so it is done only where some row looks like totals.
  const suspects = new Set<number>()
  const suspect = { includes: (line: number) => Boolean(suspects.add(line)) }
  const first = await examine(rows.whole ? suspect : undefined)
  if (rows.whole)
    header.totals =
      suspects.size > 0 ? await sumsAmong(suspects, header, shape, rows, context.limit) : []
  const { stats, second } =
    suspects.size > (header.totals?.length ?? 0) ? await examine(header.totals) : first
  if (second !== undefined && choices.headerLine === undefined && !context.isResumed)
    throw new InputError(
      `line ${second} is the header of a second table. Load each by itself, with ${option('headerLine', header.line)} and with ${option('headerLine', second)}`,
    )

  // An id is a name: 1.50 or 3/4/2026 must not be rewritten, and NA is one too.
  const ids = stats.find(({ name }) => name === id)
  const plainInteger =
    ids?.numbers.ways.length === 2 &&
    !ids.numbers.example &&
    !ids.hasSpaces &&
    ids.missing.size === 0
  if (ids && !plainInteger && !types.has(id)) types.set(id, 'text')
  const decimal =
    choices.decimal ??
    (fromKibana && !stats.some(({ numbers }) => numbers.only === ',') ? '.' : undefined)
  const columns = decideColumns(stats, dialect.delimiter, { ...choices, types, decimal })
  const missing: string[] = []
  columns.forEach((column, at) => {
    const { name, type } = column
    const marks = [...(stats[at]?.missing ?? [])]
    if (fields[at] === undefined) column.dropped = true
    if (type !== 'text') column.missing = true
    if (column.missing && marks.length > 0)
      missing.push(`${marks.slice(0, 5).map(describe).join(', ')} in ${name}`)
    if (!column.dropped) noteField(context.fields, name, { kinds: stats[at]?.kindsAs(column) ?? 0 })
  })
  const details = [
    renamed.size > 0 &&
      `renamed, as a server could not take them: ${[...renamed].map(([from, to]) => `${from} to ${to}`).join(', ')} (${option('columns')} names them otherwise)`,
    dropped.length > 0 &&
      `left out, as a server could not take them: ${dropped.join(', ')} (${option('columns')} keeps them under other names)`,
    dialect.skipsComments === true &&
      `a log with a #fields line, so other # lines are skipped and "-" is an empty cell (${option('headerLine')} reads it as a plain table)`,
    fromKibana && 'an export from Kibana, so "-" is an empty cell',
    missing.length > 0 &&
      `taken as missing: ${missing.join('; ')} (${option('type', { COLUMN: 'text' })} keeps them)`,
  ].filter((line) => line !== false)
  return { layout: { ...shape, columns }, stats, renamed, details }
}
