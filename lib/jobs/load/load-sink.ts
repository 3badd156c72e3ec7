// Feeds the records of files to the sink, skipping what a checkpoint has as done.

import { stringify } from '../../api/stringify'
import { type Base64Vectors, vectorIn } from '../../common/base64-vector'
import type { Input } from '../../records/input'
import { FieldPath, QUOTE } from '../../records/values/json-members'
import { RecordFlag } from '../../write/batch/batch'
import { bringsActions, type OperationSink } from '../../write/encode/operation-writer'
import { rangeTester } from '../../write/settled'
import type { Run } from '../runner/run'
import { Sink } from '../runner/sink'
import type { Summary } from '../runner/summary'
import { Journal } from '../state/journal'
import type { LoadCheckpoint } from './checkpoint'
import { CheckpointWriter, type Tag } from './checkpoint-writer'
import { type LoadOptions, rejectionOf } from './inputs'

/** A rejected document may be loaded elsewhere, so its vectors become numbers again. */
function withNumbers(document: string, vectors: Base64Vectors): string {
  let bytes = Buffer.from(document)
  for (const [path, dimensions] of vectors) {
    const { start = 0, end = 0 } = new FieldPath(path).find(bytes, 0, bytes.length) ?? {}
    if (bytes[start] !== QUOTE || end - start - 2 !== 4 * Math.ceil((4 * dimensions) / 3)) continue
    const numbers = stringify(vectorIn(bytes.toString('latin1', start + 1, end - 1)))
    bytes = Buffer.concat([bytes.subarray(0, start), Buffer.from(numbers), bytes.subarray(end)])
  }
  return bytes.toString()
}

export class LoadSink {
  readonly sink: Sink<Tag>
  readonly #checkpoints: CheckpointWriter
  /** What the checkpoint said when this run began. */
  readonly #before: LoadCheckpoint
  readonly #isSettled: (record: number) => boolean
  readonly #isUnsent: (record: number) => boolean
  #record = -1

  /** Without a `path`, no checkpoint is kept. */
  constructor(
    inputs: Input[],
    state: LoadCheckpoint,
    path: string | undefined,
    options: LoadOptions,
    run: Run,
  ) {
    const { summary } = run
    summary.resumed = state.successful + state.failed
    this.#before = structuredClone(state)
    this.#isSettled = rangeTester(this.#before.settled)
    this.#isUnsent = rangeTester(this.#before.unsent)
    const checkpoints = new CheckpointWriter(
      new Journal(state, path, run),
      inputs.map(({ name }) => name),
    )
    this.#checkpoints = checkpoints
    // With mixed operations, a create or an update that is replayed after later ones can have a new effect.
    const mixesOperations = inputs.some(bringsActions)
    const vectors = inputs.find(({ base64Vectors }) => base64Vectors?.size)?.base64Vectors
    this.sink = new Sink<Tag>(
      {
        ...options,
        isResumed: summary.resumed > 0,
        earlierWriteIndices: new Map(Object.entries(state.writeIndices ?? {})),
        idsAreNew: inputs.every(({ file }) => !file),
        beforeSend: (batch, mustSave) => checkpoints.start(batch, mustSave),
        beforeRequest: ({ anyFlags }) => {
          if (mixesOperations && anyFlags & RecordFlag.Conditional) checkpoints.saveAll()
        },
        onBatch: (batch) => {
          for (const rejection of vectors ? batch.rejections.values() : [])
            rejection.text &&= withNumbers(rejection.text, vectors as Base64Vectors)
          checkpoints.finish(batch)
        },
      },
      run,
    )
    this.sink.failure.addEventListener('abort', () => run.stop(this.sink.failure.reason))
  }

  /** Waits for what is in flight, and records it. Throws if the sink has failed. */
  async close(isRead: boolean, summary: Summary): Promise<void> {
    const { state } = this.#checkpoints.journal
    await this.sink.close()
    this.#checkpoints.close(isRead && !this.sink.failure.aborted)
    const { successful, failed } = state
    Object.assign(summary, { total: successful + failed, successful, failed })
    this.sink.failure.throwIfAborted()
  }

  /** `position` is the input's place among all. */
  for(input: Input, position: number): OperationSink {
    const { sink } = this
    const { ingester } = sink
    const { done, sent } = this.#before
    const tagOf = (line: number) => this.#checkpoints.tagFor(position, line)
    return {
      skips: () => {
        if (++this.#record < done) return true
        if (this.#record >= sent || !this.#isSettled(this.#record)) return false
        ingester.skip()
        return true
      },
      addRun: (action, number, run, flags) => {
        if (this.#record + 1 < Math.max(done, sent)) return 0
        const taken = ingester.addRun(action, number, run, flags, tagOf)
        this.#record += taken
        return taken
      },
      skip: () => ingester.skip(),
      bad: (record) => ingester.reject(rejectionOf(input, record)),
      add: (operation) => {
        if (this.#record < sent && !this.#isUnsent(this.#record))
          operation.flags |= RecordFlag.InDoubt
        operation.tag = tagOf(operation.tag)
        sink.add(operation)
      },
    }
  }
}
