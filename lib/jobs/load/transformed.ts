// Puts a load's transform between its reader and its sink.

import { option } from '../../common/checks'
import { parseJson } from '../../common/json'
import type { Input } from '../../records/input'
import { TRANSFORM_FAILED } from '../../records/read/rejects-reader'
import { findMember } from '../../records/values/json-members'
import type { Operation } from '../../write/batch/batch'
import { type OperationSink, readOperations } from '../../write/encode/operation-writer'
import type { Run } from '../runner/run'
import type { LoadOptions } from './inputs'

/** Passes one operation on, with its document transformed. */
async function pass(
  operation: Operation<number>,
  sink: OperationSink,
  { transform, index }: Transforming,
  run: Run,
): Promise<void> {
  const { action, source, tag: line } = operation
  const [[name, target]] = Object.entries(parseJson(String(action)) as object) as [
    [string, Record<string, unknown>],
  ]
  const member =
    source &&
    (name === 'update'
      ? findMember(source, 0, source.length, Buffer.from('doc'))
      : { start: 0, end: source.length })
  if (!source || !member) return sink.add(operation)
  const about = {
    id: target._id?.toString(),
    index: (target._index as string) ?? index,
    routing: target.routing?.toString(),
  }
  const result = transform
    ? await transform.apply(source.toString('utf8', member.start, member.end), about)
    : {
        type: TRANSFORM_FAILED,
        reason: `it is as it was before its transform, so give ${option('transform')}`,
      }
  if (typeof result === 'string') {
    const changed = Buffer.concat([
      source.subarray(0, member.start),
      Buffer.from(result),
      source.subarray(member.end),
    ])
    sink.add({ ...operation, source: changed, end: changed.length })
  } else if (result)
    sink.bad({
      line,
      action: String(action).trimEnd(),
      text: source.toString(),
      reason: '',
      error: result,
    })
  else {
    run.summary.skipped = (run.summary.skipped ?? 0) + 1
    sink.skip?.()
  }
}

type Transforming = Pick<LoadOptions, 'transform' | 'index'>

/** Like `readOperations`. Of a rejects file, only the documents that the transform has failed on go through it again. */
export async function* readTransformed(
  input: Input,
  choices: Parameters<typeof readOperations>[1],
  sink: OperationSink,
  options: Transforming,
  run: Run,
): AsyncGenerator<void> {
  const isRejects = input.format === 'rejects'
  if (!options.transform && !isRejects) return yield* readOperations(input, choices, sink)
  // A reader cannot wait, so each chunk's records are held until it has ended.
  const held: (() => unknown)[] = []
  const holding: OperationSink = {
    skips: () => false,
    skip: () => held.push(() => sink.skip?.()),
    bad: (record) => held.push(() => sink.bad(record)),
    add({ action, source, start, end, ...rest }) {
      const copy = {
        ...rest,
        action: String(action),
        source: source && Buffer.from(source.subarray(start, end)),
        start: 0,
        end: end - start,
      }
      held.push(
        isRejects && !input.awaitsTransform
          ? () => sink.add(copy)
          : () => pass(copy, sink, options, run),
      )
    },
  }
  const release = async () => {
    for (const step of held.splice(0)) if (!sink.skips()) await step()
  }
  try {
    for await (const _ of readOperations(input, choices, holding)) yield await release()
  } finally {
    await release()
  }
}
