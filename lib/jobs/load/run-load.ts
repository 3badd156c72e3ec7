// A load from its inputs to its summary.

import { contentsPathOf, readDumpContents } from '../../cluster/definition-file'
import { checkSingleIndex, IndexApi } from '../../cluster/index-api'
import { hasTypes } from '../../cluster/server-version'
import { base64VectorsOf, type VectorForm } from '../../cluster/vector-fields'
import { countUnwritten, markWrites, type WriteMark } from '../../cluster/write-mark'
import { messageOf } from '../../common/errors'
import type { Input } from '../../records/input'
import type { Requester } from '../../transport/request'
import { planOf } from '../legacy/load-checkpoints'
import type { Position, Say } from '../runner/reporter'
import type { DeliveryOptions } from '../runner/sink'
import type { Summary } from '../runner/summary'
import type { FileRecord } from './checkpoint'
import { FileLoader } from './file-loader'
import type { OperationOptions, StateOptions } from './options'
import { bringsActions, inspectAll } from './read-inputs'
import { assignIds, type StartState, withStartState } from './start-state'
import { TargetIndex } from './target-index'

export interface LoadOptions {
  requester: Requester
  operations: OperationOptions
  delivery: DeliveryOptions & { index: string }
  state: StateOptions
  /** The body that creates the index. */
  mapping?: Record<string, unknown>
  refresh?: boolean
  vectors?: VectorForm
  /** Prints notices, warnings and what the load has decided. */
  say: Say
  logDecision: Say
}

/** How many of the stored records overwrote each other. Hits of several indices can share an id. */
async function countCollisions(
  index: IndexApi,
  mark: WriteMark | undefined,
  stored: number,
  logDecision: Say,
): Promise<number | undefined> {
  const count = mark && (await index.countAfterRefresh())
  if (!mark || count === undefined) {
    logDecision(
      'The records come from several indices. Any that share an id have overwritten each other, which could not be counted',
    )
    return undefined
  }
  const missing = stored - (count - (await countUnwritten(index, mark)))
  if (missing <= 0) return undefined
  logDecision(
    `The records come from several indices, and ${missing} had the id of another and overwrote it. Load each index's records into an index of their own`,
  )
  return missing
}

/** How many documents the inputs lack, where they are all dumps with their counts beside them. */
function countLackingInDumps(
  inputs: Input[],
  { total }: Summary,
  logDecision: Say,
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
  logDecision(`The dump is not whole: ${dumped} documents were dumped, and it has ${total}`)
  return dumped - total
}

export class Load {
  readonly #inputs: Input[]
  readonly #options: LoadOptions
  #loader: FileLoader | undefined
  #isInterrupted = false

  constructor(inputs: Input[], options: LoadOptions) {
    checkSingleIndex(options.delivery.index)
    this.#inputs = inputs
    this.#options = options
  }

  get position(): Position {
    if (this.#loader) return this.#loader.position
    const size = this.#inputs.reduce((sum, { file }) => sum + (file?.size ?? Number.NaN), 0)
    const scanned = this.#inputs.reduce((sum, { bytesScanned }) => sum + bytesScanned, 0)
    const share = size > 0 ? Math.min(1, scanned / size) : undefined
    return { index: this.#options.delivery.index, share }
  }

  interrupt(): void {
    this.#isInterrupted = true
    for (const input of this.#inputs) input.stop()
    this.#loader?.interrupt()
  }

  run(): Promise<Summary> {
    const { state, say } = this.#options
    const run = (loader: FileLoader) => {
      this.#loader = loader
      if (this.#isInterrupted) loader.interrupt()
      return loader.run()
    }
    return withStartState(this.#inputs, state, say, (start) =>
      loadFrom(start, this.#inputs, this.#options, run),
    ).catch((error) => Promise.reject(this.#isInterrupted ? 'interrupted' : error))
  }
}

async function loadFrom(
  start: StartState,
  inputs: Input[],
  options: LoadOptions,
  run: (loader: FileLoader) => Promise<Summary>,
): Promise<Summary> {
  const { requester, delivery, say, logDecision } = options
  const { state, isResumed } = start
  const fileOf = (input: Input) => state.files[inputs.indexOf(input)] as FileRecord
  const index = new IndexApi(requester, delivery.index)
  const target = new TargetIndex(index, options.mapping, logDecision)
  const inspect = (some: Input[]) =>
    inspectAll(some, options.operations, (input) => ({
      earlier: isResumed ? planOf(fileOf(input)) : undefined,
      // An earlier release rejected such records one by one, and its load must be able to end.
      rejectsUndecodable:
        isResumed &&
        Boolean(fileOf(input).plan?.encoding ?? /^utf-?8$/i.test(`${state.flags.encoding}`)),
      expected: () => target.expected(),
      say: logDecision,
    }))
  const stores = options.operations.operation !== 'delete'
  await inspect(inputs)
  assignIds(start, inputs)
  await target.scan(stores ? inputs : [])
  for (const input of inputs) await input.checkEncoding()
  await target.prepare(stores ? inputs : [], () =>
    inspect(inputs.filter(({ inferredColumns }) => inferredColumns.length > 0)),
  )
  for (const input of inputs)
    Object.assign(fileOf(input), { plan: input.plan, plannedAs: undefined })
  const { operation, idField } = options.operations
  const mayCollide = operation === 'index' && (idField ?? '_id') === '_id'
  if (mayCollide && !isResumed && inputs.some(({ mayHaveHits }) => mayHaveHits))
    state.mark = await markWrites(index)

  const withVectors = inputs.filter(({ mayHaveVectors }) => mayHaveVectors)
  if (withVectors.length > 0 && (operation === 'index' || operation === 'create')) {
    const fields = await base64VectorsOf(
      index,
      options.vectors ?? 'auto',
      delivery.pipeline !== undefined,
    )
    for (const input of withVectors) input.base64Vectors = fields
  }

  const keepsTypes =
    inputs.some((input) => bringsActions(input) && input.mayHaveTypes) &&
    (await hasTypes(requester))
  const operations = { ...options.operations, keepsTypes }
  const writeIndex = await target.writeIndex()
  const summary = await run(
    new FileLoader(inputs, start, { requester, operations, delivery, say, writeIndex }),
  )
  if (summary.complete) summary.missing = countLackingInDumps(inputs, summary, logDecision)
  if (!summary.complete || summary.successful === 0) return summary
  if (stores) await target.warnOfLostFractions(inputs)
  const sources = new Set(inputs.flatMap(({ hitIndices }) => [...hitIndices]))
  try {
    if (mayCollide && sources.size > 1)
      summary.missing ??= await countCollisions(index, state.mark, summary.successful, logDecision)
    if (options.refresh && requester.isServerless)
      say('OpenSearch Serverless refreshes by itself, so --refresh does nothing')
    // A failed refresh is only a warning: the records show at the index's next refresh.
    else if (options.refresh && !(await index.refresh()))
      say('The refresh was left out: it needs the maintenance privilege on the index')
  } catch (error) {
    return { ...summary, complete: false, error: `the refresh failed: ${messageOf(error)}` }
  }
  return summary
}
