// Checkpoints before version 3 do not say how their files were read. This works it out again.

import { InputError } from '../../common/errors'
import { objectIn } from '../../common/json'
import { JsonFlag } from '../../engine/addon'
import {
  choosePlan,
  type Detector,
  type FormatChoices,
  type Source,
  tablePlanOf,
} from '../../records/detect/choose-plan'
import { ColumnStats } from '../../records/detect/column-stats'
import { decideColumns } from '../../records/detect/column-types'
import { isAction, linesIn, valuesIn } from '../../records/detect/format'
import { delimiterAt, namesIn } from '../../records/detect/header'
import { collectStats } from '../../records/detect/table-layout'
import type { Inspection } from '../../records/input'
import { READ_RULES } from '../../records/read/reader-for'
import { REJECTS_KEY } from '../../records/read/rejects-reader'
import type { Format, ReadContext, ReadPlan, ReadRules, TablePlan } from '../../records/records'
import { MISSING } from '../../records/values/cells'
import { type Checkpoint, checkpointBytes } from '../state/checkpoint'
import { oldHeaderAt } from './table-header'

interface OldCheckpoint extends Checkpoint {
  esf_checkpoint: number
  firstRules?: boolean
  unrepeatable: boolean
  sent: number
}

/** What must be set in an old checkpoint to bring it up to version 3. */
export function changesSince<File>(old: OldCheckpoint & { files: File[] }) {
  const plannedAs: 1 | 2 = old.esf_checkpoint === 1 || old.firstRules ? 1 : 2
  const changes = {
    files: old.files.map((file) => ({ ...file, plannedAs })),
    firstRules: undefined,
  }
  if (old.esf_checkpoint > 1) return changes
  // Version 1 did not note creates before sending them, so any conflict with one of our ids may be ours.
  const createsOwnIds = old.flags.op === 'create' && !old.unrepeatable && !old.flags.idField
  return {
    ...changes,
    settled: [],
    unsent: [],
    sent: createsOwnIds ? Number.MAX_SAFE_INTEGER : old.sent,
  }
}

/** Version 1 took every record as it stood. */
const VERBATIM: ReadRules = {
  ...READ_RULES,
  unwrap: (document) => document,
  withPlainValues: (text) => text,
  isRemark: () => false,
  evidenceFor: () => undefined,
}

function formatInVersion1({ name, text: { sample, sampleIsWhole } }: Source): Format {
  const lines = linesIn(sample, sampleIsWhole)
  const objects = lines.map(objectIn)
  const share = objects.filter(Boolean).length / lines.length
  const extension = /\.(\w+)(\.gz)?$/.exec(name.toLowerCase())?.[1] ?? ''
  if (objects.some((object) => typeof object?.[REJECTS_KEY] === 'number')) return 'rejects'
  if (isAction(objects[0])) return 'bulk'
  if (lines.length === 0 || share === 1) return 'ndjson'
  const values = valuesIn(sample, sampleIsWhole, JsonFlag.Invalid | JsonFlag.NonFinite)
  if (values.length > 0 && !values.includes(undefined) && !/^[ct]sv$/.test(extension)) return 'json'
  if ((share >= 0.5 && lines[0] !== '[') || /^(ndjson|jsonl)$/.test(extension)) return 'ndjson'
  return extension === 'json' || /^(\{\s*["}]|\[\s*[[{\]])/.test(lines.slice(0, 3).join(''))
    ? 'json'
    : 'csv'
}

/** Version 1 knew no marks for a missing value, no `t` and `f`, and no short year that comes first. */
class StatsInVersion1 extends ColumnStats {
  constructor(name: string) {
    super(name)
    this.letters = undefined
    this.yearFirst.ways = []
  }

  override see(cell: string, line: number): void {
    super.see(MISSING.test(cell.trim()) ? 'text' : cell, line)
  }
}

async function tableInVersion1(
  { text }: Source,
  choices: FormatChoices,
  { limit, idField }: ReadContext,
): Promise<TablePlan | undefined> {
  const delimiter = choices.delimiter ?? delimiterAt(text.sample, text.sampleIsWhole)
  const { row, units } = oldHeaderAt(text.sample, text.sampleIsWhole, delimiter, choices.headerLine)
  const names = choices.columns ?? (row && namesIn(row.cells))
  if (!names) return undefined
  const cells = row?.cells.slice(0, row.cells.findLastIndex(Boolean) + 1) ?? []
  const { end: dataOffset = 0, nextLine: dataLine = 1 } = units ?? row ?? {}
  const header = {
    dialect: { delimiter },
    names,
    cells,
    line: 0,
    preamble: 0,
    dataOffset,
    dataLine,
  }
  const shape = {
    delimiter,
    least: choices.shortRows ? 0 : cells.length || names.length,
    empty: choices.empty,
  }
  const stats = names.map((name) => new StatsInVersion1(name))
  await collectStats(
    header,
    shape,
    stats,
    ({ isText }) => isText,
    { read: async () => text.chunks, whole: true },
    limit,
  )
  const types = new Map(choices.types)
  const ids = stats.find(({ name }) => name === idField)
  const areIntegers = ids?.numbers.ways.length === 2 && !ids.numbers.example && !ids.hasSpaces
  if (ids && !areIntegers && !types.has(ids.name)) types.set(ids.name, 'text')
  const columns = decideColumns(stats, delimiter, { ...choices, types, expected: undefined })
  return tablePlanOf({ ...shape, columns }, header, [])
}

const detectAsVersion1: Detector = async (source, choices, context) => {
  const saysTable = [choices.delimiter, choices.columns, choices.headerLine].some(
    (one) => one !== undefined,
  )
  const format = choices.format ?? (saysTable ? 'csv' : formatInVersion1(source))
  const delimiter = choices.delimiter ?? (format === 'tsv' ? '\t' : undefined)
  const table = /^[ct]sv$/.test(format)
    ? await tableInVersion1(source, { ...choices, delimiter }, context)
    : undefined
  const plan = { format, verbatim: true, json: { lines: format !== 'json' }, table }
  return { plan, details: [`${format}, as the first run read it`] }
}

/** Two generations of rules wrote version 2. The later one finds some headers that the earlier did not. */
const detectAsVersion2: Detector = async (source, choices, context) => {
  const detection = await choosePlan(source, choices, context)
  const { table } = detection.plan
  // Below a long preamble, all rules find the same header.
  if (
    !table ||
    choices.headerLine === 0 ||
    (table.header.dataLine > 25 && !table.header.skippedNumbers && !table.layout.skipsComments)
  )
    return detection
  const { sample, sampleIsWhole } = source.text
  const { row } = oldHeaderAt(
    sample,
    sampleIsWhole,
    choices.delimiter ?? delimiterAt(sample, sampleIsWhole),
    choices.headerLine,
  )
  // The first run skipped such rows, and has counted them as done.
  table.header.doubtful = undefined
  if (row?.cells.filter(Boolean).join() === table.header.cells.filter(Boolean).join())
    return detection
  throw new InputError(
    'cannot resume: the checkpoint does not say which line was taken for the header, and earlier releases differ on this file. Load it again without --resume, into an empty index',
  )
}

/** How a resumed load gets the plan of one of its files. */
export function planOf({
  plan,
  plannedAs,
}: {
  plan?: ReadPlan & { verbatim?: boolean }
  plannedAs?: 1 | 2
}): Inspection['earlier'] {
  if (plannedAs === 1) return { detect: detectAsVersion1, rules: VERBATIM }
  if (!plan)
    return { detect: detectAsVersion2, rules: { ...READ_RULES, firstColumnOfDump: undefined } }
  return {
    encoding: plan.encoding,
    rules: plan.verbatim ? VERBATIM : undefined,
    detect: async () => ({ plan, details: [`${plan.format}, as the first run read it`] }),
  }
}

/**
 * Where earlier releases may have left a load's checkpoint, beside the `places` of today. They used
 * the current folder for a read-only input, and cut long index names short.
 */
export function earlierCheckpointsOf(
  index: string,
  places: string[],
  suffix: string,
  readOnlyName?: string,
): string[] {
  const own = readOnlyName === undefined ? [] : [readOnlyName]
  const short = encodeURIComponent(index).slice(0, 80)
  // A checkpoint under a short name may be another index's.
  const isOwn = (path: string) =>
    (objectIn(String(checkpointBytes(path)))?.flags as Checkpoint['flags'])?.index === index
  const cutShort = [...places, ...own].map((place) => `${place}.${short}.esf-checkpoint`)
  return [...own.map((place) => place + suffix), ...cutShort.filter(isOwn)]
}
