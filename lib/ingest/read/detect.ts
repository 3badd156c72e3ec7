// Tells a file's format from its start.
import { isRecord } from '../../common/checks'
import { operationOf } from '../actions'
import { JsonValueReader } from './json-values'
import { InputError } from './records'
import { REJECTS_KEY } from './rejects-format'

export const FORMATS = ['ndjson', 'json', 'bulk', 'csv', 'tsv', 'rejects'] as const
export type Format = (typeof FORMATS)[number]

const ACTION_KEY =
  /^(_index|_id|_type|_?routing|_?version|_?version_type|if_seq_no|if_primary_term|pipeline|require_alias|require_data_stream|_?retry_on_conflict|dynamic_templates|list_executed_pipelines|_source)$/

function objectIn(line: string): Record<string, unknown> | undefined {
  try {
    const value = line[0] === '{' && JSON.parse(line)
    return isRecord(value) ? value : undefined
  } catch {
    return undefined
  }
}

function isAction(value: Record<string, unknown> | undefined): boolean {
  const operation = operationOf(value)
  return (
    operation !== undefined &&
    Object.keys(value?.[operation] as object).every((key) => ACTION_KEY.test(key))
  )
}

function isCleanJson(sample: Buffer, whole: boolean): boolean {
  let [documents, faults] = [0, 0]
  const sink = { document: () => documents++, operation() {}, bad: () => faults++ }
  try {
    const reader = new JsonValueReader(Number.POSITIVE_INFINITY, sink)
    reader.push(sample)
    if (whole) reader.end()
  } catch (error) {
    if (!(error instanceof InputError)) throw error
    faults++
  }
  return documents > 0 && faults === 0
}

export function detectFormat(name: string, sample: Buffer, sampleIsWhole: boolean): Format {
  const pieces = sample.toString().split(/[\r\n]+/)
  if (!sampleIsWhole && pieces.length > 1) pieces.pop()
  const lines = pieces.map((line) => line.trim()).filter(Boolean)
  const objects = lines.map(objectIn)
  const share = objects.filter(Boolean).length / lines.length
  const extension = /\.(\w+)(\.gz)?$/.exec(name.toLowerCase())?.[1] ?? ''

  if (objects.some((object) => typeof object?.[REJECTS_KEY] === 'number')) return 'rejects'
  if (isAction(objects[0])) return 'bulk'
  if (lines.length === 0 || share === 1) return 'ndjson'
  if (isCleanJson(sample, sampleIsWhole) && !/^[ct]sv$/.test(extension)) return 'json'
  if (share >= 0.5 && lines[0] !== '[') return 'ndjson'
  if (extension === 'ndjson' || extension === 'jsonl') return 'ndjson'
  if (extension === 'json' || /^(\{\s*["}]|\[\s*[[{\]])/.test(lines.slice(0, 3).join('')))
    return 'json'
  return 'csv'
}
