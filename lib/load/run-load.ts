// A load from its inputs to its summary.
import { messageOf } from '../common/errors'
import { checkSingleIndex, IndexApi } from '../indices/index-api'
import { hasTypes } from '../indices/server-version'
import type { Input } from '../records/input'
import type { Requester } from '../transport/request'
import { FileLoader } from './file-loader'
import type { DeliveryOptions, OperationOptions, Say, StateOptions } from './options'
import { bringsActions, inspectAll } from './read-inputs'
import { assignIds, startStateFor } from './start-state'
import type { Summary } from './summary'
import { TargetIndex } from './target-index'

export interface LoadOptions {
  requester: Requester
  operations: OperationOptions
  delivery: DeliveryOptions
  state: StateOptions
  /** The body that creates the index. */
  mapping?: Record<string, unknown>
  refresh?: boolean
  /** For news of the run, and for what was decided. */
  say: Say
  decide: Say
  /** Runs the passes that come before the load, and may watch them. */
  whileScanning(work: () => Promise<void>): Promise<void>
  /** Runs the loader, and may watch and interrupt it. */
  withProgress(loader: FileLoader): Promise<Summary>
}

export async function runLoad(inputs: Input[], options: LoadOptions): Promise<Summary> {
  const { requester, delivery, say, decide } = options
  checkSingleIndex(delivery.index)
  const start = startStateFor(inputs, options.state, say)
  const index = new IndexApi(requester, delivery.index)
  const target = new TargetIndex(index, options.mapping, decide)
  const inspect = (some: Input[]) =>
    inspectAll(some, options.operations, {
      firstRules: start.state.firstRules,
      isResumed: start.isResumed,
      expected: () => target.expected(),
      say: decide,
    })
  const stores = options.operations.operation !== 'delete'
  await options.whileScanning(async () => {
    await inspect(inputs)
    assignIds(start, inputs)
    await target.prepare(stores ? inputs : [], () =>
      inspect(inputs.filter(({ inferredColumns }) => inferredColumns.length > 0)),
    )
  })

  const keepsTypes =
    inputs.some((input) => bringsActions(input) && input.mayHaveTypes) &&
    (await hasTypes(requester))
  const operations = { ...options.operations, keepsTypes }
  const summary = await options.withProgress(
    new FileLoader(inputs, start, { requester, operations, delivery, say }),
  )
  if (!summary.complete || summary.successful === 0) return summary
  if (stores) await target.warnOfLostFractions(inputs)
  try {
    if (options.refresh && requester.isServerless)
      say('OpenSearch Serverless refreshes by itself, so --refresh does nothing')
    // No second run could do better, and the records show at the index's next refresh.
    else if (options.refresh && !(await index.refresh()))
      say('The refresh was left out: it needs the maintenance privilege on the index')
  } catch (error) {
    return { ...summary, complete: false, error: `the refresh failed: ${messageOf(error)}` }
  }
  return summary
}
