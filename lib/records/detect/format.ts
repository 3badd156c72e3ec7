// Tells a file's format from its start.

import { option } from '../../common/checks'
import { InputError } from '../../common/errors'
import { objectIn } from '../../common/json'
import { JsonFlag } from '../../engine/addon'
import { CONSOLE_LINE } from '../read/bulk-reader'
import { RecordSplitter } from '../read/record-splitter'
import { REJECTS_KEY } from '../read/rejects-reader'
import { withoutNonFinite } from '../read/unwrap'
import type { Format } from '../records'
import { operationOf } from '../values/bulk-action'

const ACTION_KEY =
  /^(_index|_id|_type|_?routing|_?version|_?version_type|if_seq_no|if_primary_term|pipeline|require_alias|require_data_stream|_?retry_on_conflict|dynamic_templates|list_executed_pipelines|_source)$/

export function isAction(value: Record<string, unknown> | undefined): boolean {
  const operation = operationOf(value)
  return (
    operation !== undefined &&
    Object.keys(value?.[operation] as object).every((key) => ACTION_KEY.test(key))
  )
}

/** The texts of the sample's values, with undefined for each broken one. */
export function valuesIn(sample: Buffer, whole: boolean, faults: number): (string | undefined)[] {
  const values: (string | undefined)[] = []
  const splitter = new RecordSplitter(
    { lines: false, path: [], markedKey: '' },
    Number.POSITIVE_INFINITY,
    ({ input, start, end, flags }) => {
      const text = input.toString('utf8', start, end)
      values.push(
        flags & faults && !/^(-?[\d.]+|true|false|null|".*")$/.test(text) ? undefined : text,
      )
    },
  )
  splitter.push(sample)
  if (whole) splitter.end()
  return whole && splitter.findings.unfinished ? [...values, undefined] : values
}

export function linesIn(sample: Buffer, whole: boolean): string[] {
  const pieces = sample.toString().split(/[\r\n]+/)
  if (!whole && pieces.length > 1) pieces.pop()
  return pieces.map((line) => line.trim()).filter(Boolean)
}

/**
 * Whether a bulk-format sample has each value on one line. Undefined if it is not in the bulk
 * format.
 */
export function bulkLayoutOf(sample: Buffer, whole: boolean): { lines: boolean } | undefined {
  const start = sample.subarray(0, 64 * 1024)
  const lines = linesIn(start, whole && start.length === sample.length).filter(
    (line) => !CONSOLE_LINE.test(line),
  )
  const values = valuesIn(Buffer.from(lines.join('\n')), false, JsonFlag.Invalid)
  const [first, second] = lines.slice(0, 2).map(objectIn)
  // In a console, actions often have a line each while the documents are spread out.
  const spread = !second && lines.length > 1 && values.length > 1 && !values.includes(undefined)
  if (isAction(first)) return { lines: !spread }
  return isAction(objectIn(values[0] ?? '')) && (values.length > 1 || lines[0] !== '[')
    ? { lines: false }
    : undefined
}

export function detectFormat(name: string, sample: Buffer, whole: boolean): Format {
  const lines = linesIn(sample, whole)
  const objects = lines.map(
    (line) => objectIn(line) ?? (line[0] !== '{' ? undefined : objectIn(withoutNonFinite(line))),
  )
  const share = objects.filter(Boolean).length / lines.length
  const extension = /\.(\w+)(\.(gz|zstd?))?$/.exec(name.toLowerCase())?.[1] ?? ''

  if (objects.some((object) => typeof object?.[REJECTS_KEY] === 'number')) return 'rejects'
  if (isAction(objects[0]) || bulkLayoutOf(sample, whole)) return 'bulk'
  if (lines.length === 0 || share === 1) return 'ndjson'
  const values = valuesIn(sample, whole, JsonFlag.Invalid)
  if (
    values.length > 0 &&
    !values.includes(undefined) &&
    !/^[ct]sv$/.test(extension) &&
    values.some((value) => value?.[0] === '{')
  )
    return 'json'
  if (share >= 0.5 && lines[0] !== '[') return 'ndjson'
  if (extension === 'ndjson' || extension === 'jsonl') return 'ndjson'
  if (extension === 'json' || /^(\{\s*["}]|\[\s*[[{\]])/.test(lines.slice(0, 3).join('')))
    return 'json'
  if (/^<(\?xml|!doctype|\w+[ >])/i.test(lines[0] ?? '') && lines.at(-1)?.endsWith('>'))
    throw new InputError(
      `this is XML or HTML. Convert it to JSON or CSV, or give ${option('format', 'lines')}`,
    )
  return 'csv'
}
