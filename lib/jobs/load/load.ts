// `esf load`: its source is files, and its sink an index.

import { contentsPathOf, readDumpContents, readMappingFor } from '../../cluster/definition-file'
import { checkSingleIndex, IndexApi } from '../../cluster/index-api'
import { hasTypes } from '../../cluster/server-version'
import { base64VectorsOf } from '../../cluster/vector-fields'
import { countUnwritten, markWrites, type WriteMark } from '../../cluster/write-mark'
import { ConfigurationError } from '../../common/errors'
import type { Input } from '../../records/input'
import { IdGenerator } from '../../write/encode/generated-ids'
import { bringsActions } from '../../write/encode/operation-writer'
import { planOf } from '../legacy/load-checkpoints'
import type { Run, Work } from '../runner/run'
import type { Reporter, Summary } from '../runner/summary'
import type { FileRecord } from './checkpoint'
import { inspectAll, type LoadOptions, openInputs } from './inputs'
import { LoadSink } from './load-sink'
import { Reload } from './reload'
import { assignIds, startStateOf } from './start-state'
import { TargetIndex } from './target-index'
import { readTransformed } from './transformed'

/** How many of the stored records overwrote each other. Hits of several indices can share an id. */
async function countCollisions(
  index: IndexApi,
  mark: WriteMark | undefined,
  stored: number,
  { note }: Reporter,
): Promise<number | undefined> {
  const count = mark && (await index.countAfterRefresh())
  if (!mark || count === undefined) {
    note(
      'The records come from several indices. Any that share an id have overwritten each other, which could not be counted',
    )
    return undefined
  }
  const missing = stored - (count - (await countUnwritten(index, mark)))
  if (missing <= 0) return undefined
  note(
    `The records come from several indices, and ${missing} had the id of another and overwrote it. Load each index's records into an index of their own`,
  )
  return missing
}

/** How many documents the inputs lack, where they are all dumps with their counts beside them. */
function countLackingInDumps(
  inputs: Input[],
  { total }: Summary,
  { note }: Reporter,
): number | undefined {
  let dumped = 0
  for (const { path } of inputs) {
    try {
      const { documents = { unknown: Number.NaN } } = readDumpContents(contentsPathOf(path))
      for (const count of Object.values(documents)) dumped += count
    } catch {
      return undefined
    }
  }
  if (!(dumped > total)) return undefined
  note(`The dump is not whole: ${dumped} documents were dumped, and it has ${total}`)
  return dumped - total
}

export async function load(
  options: LoadOptions,
  run: Run,
): Promise<Work<[number, Input]> | undefined> {
  const { requester, index: name, op, reading, transform } = options
  const { summary, reporter } = run
  if (!name) throw new ConfigurationError('--index is needed')
  checkSingleIndex(name)
  const inputs = openInputs(options, run)
  const shareOf = (key: 'bytesRead' | 'bytesScanned') => {
    const size = inputs.reduce((sum, { file }) => sum + (file?.size ?? Number.NaN), 0)
    const done = inputs.reduce((sum, input) => sum + input[key], 0)
    return { index: name, share: size > 0 ? Math.min(1, done / size) : undefined }
  }
  run.position = () => shareOf('bytesScanned')
  const index = new IndexApi(requester, name)
  const mapping = options.mapping === undefined ? undefined : readMappingFor(options.mapping, name)
  const start = await startStateOf(inputs, { ...options, index: name }, run)
  const reload = options.switch && new Reload(index, options.switch, start, run)
  if (await reload?.check()) return undefined
  const target = new TargetIndex(
    index,
    (await reload?.definitionOver(mapping)) ?? mapping,
    transform,
    reporter,
  )
  const { state, isResumed } = start
  const fileOf = (input: Input) => state.files[inputs.indexOf(input)] as FileRecord
  const inspect = (some: Input[]) =>
    inspectAll(some, options, (input) => ({
      earlier: isResumed ? planOf(fileOf(input)) : undefined,
      // An earlier release rejected such records one by one, and its load must be able to end.
      rejectsUndecodable:
        isResumed &&
        Boolean(fileOf(input).plan?.encoding ?? /^utf-?8$/i.test(`${state.flags.encoding}`)),
      expected: () => target.expected(),
      say: reporter.note,
    }))
  const stored = op === 'delete' ? [] : inputs
  await inspect(inputs)
  assignIds(start, inputs)
  const choicesFor = (input: Input, keepsTypes = false) => {
    const { idPrefix, firstIdPrefix } = fileOf(input)
    const ids = options.serverIds ? undefined : new IdGenerator(idPrefix, firstIdPrefix)
    return { ...reading, operation: op, ids, keepsTypes }
  }
  await target.scan(stored, async (input) => {
    if (!transform) return input.scanFields()
    const discard = { skips: () => false, add() {}, bad() {} }
    // The load meets any fault too, after the records that come before it.
    const chunks = input.file && readTransformed(input, choicesFor(input), discard, options, run)
    while (chunks && !(await chunks.next().catch(() => ({ done: true }))).done);

    input.bytesRead = 0
    summary.skipped = undefined
  })
  for (const input of inputs) await input.checkEncoding()
  const notePlans = () => {
    for (const input of inputs)
      Object.assign(fileOf(input), { plan: input.plan, plannedAs: undefined })
  }
  const prepare = () =>
    target
      .prepare(stored, () =>
        inspect(inputs.filter(({ inferredColumns }) => inferredColumns.length > 0)),
      )
      .then(notePlans)
  notePlans()
  await (reload ? reload.prepare(prepare) : prepare())
  const mayCollide = op === 'index' && (reading.idField ?? '_id') === '_id'
  if (mayCollide && !isResumed && inputs.some(({ mayHaveHits }) => mayHaveHits))
    state.mark = await markWrites(index)
  const withVectors = inputs.filter(({ mayHaveVectors }) => mayHaveVectors)
  if (withVectors.length > 0 && !transform && (op === 'index' || op === 'create')) {
    const fields = await base64VectorsOf(
      index,
      options.vectors ?? 'auto',
      options.pipeline !== undefined,
    )
    for (const input of withVectors) input.base64Vectors = fields
  }
  const keepsTypes =
    inputs.some((input) => bringsActions(input) && input.mayHaveTypes) &&
    (await hasTypes(requester))
  const writeIndex = await target.writeIndex()

  const records = new LoadSink(inputs, state, start.checkpointPath, options, run)
  const { ingester } = records.sink
  if (writeIndex) ingester.sender.targets.writeIndices = new Map([[name, writeIndex]])
  run.position = () => ({ ...records.sink.position, ...shareOf('bytesRead') })
  let fault: unknown
  return {
    source: inputs.entries(),
    async sink([position, input]) {
      try {
        for await (const _ of readTransformed(
          input,
          choicesFor(input, keepsTypes),
          records.for(input, position),
          options,
          run,
        ))
          await ingester.ready()
        run.signal.throwIfAborted()
      } catch (error) {
        // The later inputs get their turn, as what has been read of a stream must be stored or rejected.
        fault ??= error
        for (const other of inputs) other.stop()
      }
    },
    async finish() {
      await records.close(fault === undefined, summary)
      if (fault) throw fault
      if (!transform) summary.missing = countLackingInDumps(inputs, summary, reporter)
      if (summary.successful === 0) return reload?.finish()
      await target.warnOfLostFractions(stored)
      if (mayCollide && new Set(inputs.flatMap(({ hitIndices }) => [...hitIndices])).size > 1)
        summary.missing ??= await countCollisions(index, state.mark, summary.successful, reporter)
      if (options.refresh && requester.isServerless)
        reporter.say('OpenSearch Serverless refreshes by itself, so --refresh does nothing')
      // The records show at the index's next refresh, so a user who may not refresh is only warned.
      else if (options.refresh && !(await index.refresh()))
        reporter.say('The refresh was left out: it needs the maintenance privilege on the index')
      await reload?.finish()
    },
  }
}
