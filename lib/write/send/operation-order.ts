// Which operations on one document may travel in the same request.
//
// A server applies a request's operations in order, but may refuse one and apply the next. So two
// share a request only if that can be put right afterwards: because the later one overwrites the
// document, or because both can be sent again.

import { parseJson } from '../../common/json'
import { type OperationName, operationOf } from '../../records/values/bulk-action'
import { type Batch, RecordFlag, RecordState } from '../batch/batch'
import { resultOf } from './bulk-endpoint'
import { isPending, type OrderRepair } from './disposition'
import type { ItemOutcome } from './item-outcome'

type Kind = 'overwrite' | 'upsert' | 'update' | 'create' | 'other'

/** An operation on a document that has others in the same batch. */
export interface Step {
  position: number
  kind: Kind
  /**
   * The index and the routing. Operations with one id that differ in these may still reach the same
   * document, as an alias and its index do.
   */
  address: string
  chain: Chain
}

/** The operations on one document, and how many of them have been handed out. */
export interface Chain {
  steps: Step[]
  next: number
}

const VERSIONED = ['version', '_version', 'if_seq_no']

function kindOf(
  operation: OperationName,
  target: Record<string, unknown>,
  body: () => string,
): Kind {
  if (VERSIONED.some((key) => (target[key] ?? null) !== null)) return 'other'
  if (operation === 'create' || target.op_type === 'create') return 'create'
  if (operation !== 'update') return 'overwrite'
  const { script, upsert, doc_as_upsert } = JSON.parse(body())
  if (script !== undefined || upsert !== undefined) return 'other'
  return String(doc_as_upsert) === 'true' ? 'upsert' : 'update'
}

/** The steps, by position, of the records whose key occurs more than once. */
export function stepsOf(
  batch: Batch<unknown>,
  defaultIndex: string | undefined,
): Map<number, Step> {
  const steps = new Map<number, Step>()
  if (batch.repeatedIdHashes.size === 0) return steps
  const chains = new Map<string, Chain>()
  batch.table.idHashes.subarray(0, batch.records).forEach((key, position) => {
    if (!batch.repeatedIdHashes.has(key)) return
    const record = batch.record(position)
    const actionEnd = record.indexOf(10)
    const action = parseJson(record.toString('utf8', 0, actionEnd))
    const operation = operationOf(action) as OperationName
    const target = (action as Record<OperationName, Record<string, unknown>>)[operation]
    const name = String(target._id)
    const chain = chains.get(name) ?? { steps: [], next: 0 }
    const kind =
      batch.has(position, RecordFlag.Unusual) && operation === 'update'
        ? 'other'
        : kindOf(operation, target, () => record.toString('utf8', actionEnd))
    const address = `${target._index ?? defaultIndex}/${target.routing ?? target._routing ?? ''}`
    const step = { position, kind, address, chain }
    if (chain.steps.push(step) === 1) chains.set(name, chain)
    steps.set(position, step)
  })
  return steps
}

function documentExists(batch: Batch<unknown>, step: Step | undefined): boolean {
  if (step?.kind !== 'create') return false
  return (
    batch.table.states[step.position] === RecordState.Stored ||
    batch.rejections.get(step.position)?.status === 409
  )
}

/** Hands out as many of the chain's next operations as can share a request. */
function takeFrom(chain: Chain, batch: Batch<unknown>, round: number[]): void {
  const { steps } = chain
  const first = steps[chain.next] as Step
  // Once the document is there, further creates all fail, in whatever order.
  const conflicts =
    first.kind === 'create' &&
    documentExists(batch, steps[chain.next - 1]) &&
    steps[chain.next - 1]?.address === first.address
  const repeatable = first.kind !== 'create' && first.kind !== 'other'
  // An update that found no document would find one when it is sent again, if an upsert followed it.
  let afterUpdate = false
  let onlyCreates = conflicts
  for (let step: Step | undefined = first; step; step = steps[++chain.next]) {
    const { kind } = step
    const fits =
      kind === 'overwrite' ||
      (kind === 'create' && onlyCreates) ||
      (repeatable && (kind === 'update' || (kind === 'upsert' && !afterUpdate)))
    if (step !== first && !(fits && step.address === first.address)) return
    afterUpdate ||= kind === 'update'
    onlyCreates &&= kind === 'create'
    round.push(step.position)
  }
}

/** Each round must be settled before the next is asked for. A chain is given whole or not at all. */
export function* roundsOf(
  batch: Batch<unknown>,
  positions: number[],
  steps: Map<number, Step>,
): Generator<number[]> {
  if (steps.size === 0) return yield positions
  let round = positions.filter((position) => !steps.has(position))
  let chains = [...new Set(positions.flatMap((position) => steps.get(position)?.chain ?? []))]
  while (round.length > 0 || chains.length > 0) {
    for (const chain of chains) takeFrom(chain, batch, round)
    yield round.sort((a, b) => a - b)
    round = []
    chains = chains.filter(({ steps: all, next }) => next < all.length)
  }
}

/**
 * The document that an item reached, if the reply names it. An ingest pipeline can send one id to
 * two indices.
 */
function documentOf({ item }: ItemOutcome): string | undefined {
  const { _index, _id } = resultOf(item) ?? {}
  return _index && _id ? `${_index}/${_id}` : undefined
}

/**
 * Finds the repairs, by position, for a request in which one operation is to be sent again and a
 * later one on the same document went through.
 */
export function orderRepairsFor(
  outcomes: ItemOutcome[],
  steps: Map<number, Step>,
): Map<number, OrderRepair> {
  const repairs = new Map<number, OrderRepair>()
  const overwritten = new Set<string | undefined>()
  const advanced = new Set<Chain>()
  for (const outcome of outcomes.toReversed()) {
    const { position, disposition } = outcome
    const step = steps.get(position)
    if (!step) continue
    const shown = documentOf(outcome)
    const document = shown && `${step.chain.steps[0]?.position} ${shown}`
    if (isPending(disposition) && document && overwritten.has(document))
      repairs.set(position, 'superseded')
    if (disposition !== 'stored') continue
    advanced.add(step.chain)
    // A pipeline that drops a document reports a noop.
    if (step.kind === 'overwrite' && !outcome.noop) overwritten.add(document)
  }
  const broken = new Set<Chain>()
  for (const { position, disposition } of outcomes) {
    const chain = steps.get(position)?.chain
    if (!chain) continue
    const isOpen = isPending(disposition) && !repairs.has(position)
    if (!broken.has(chain)) {
      if (isOpen) broken.add(chain)
    } else if (!isOpen || (disposition === 'again' && advanced.has(chain)))
      repairs.set(position, 'replay')
  }
  return repairs
}
