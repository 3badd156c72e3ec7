// Feeds the records of files to the ingester, skipping what a checkpoint has as done.
import { stringify } from '../../api/stringify'
import { type Base64Vectors, vectorIn } from '../../common/base64-vector'
import { messageOf } from '../../common/errors'
import type { Input } from '../../records/input'
import { FieldPath, QUOTE } from '../../records/values/json-members'
import type { Requester } from '../../transport/request'
import { RecordFlag } from '../../write/batch/batch'
import { IdGenerator } from '../../write/encode/generated-ids'
import type { OperationSink } from '../../write/encode/operation-writer'
import { rangeTester } from '../../write/ranges'
import type { Position, Say } from '../runner/reporter'
import { type DeliveryOptions, Sink } from '../runner/sink'
import type { Summary } from '../runner/summary'
import type { FileRecord } from './checkpoint'
import { CheckpointWriter, type Tag } from './checkpoint-writer'
import type { OperationOptions } from './options'
import { bringsActions, readInput, rejectionOf } from './read-inputs'
import type { StartState } from './start-state'

export interface FileLoaderOptions {
  requester: Requester
  operations: OperationOptions
  delivery: DeliveryOptions
  /** The index that takes the writes just now, if that is known. */
  writeIndex?: string
  say: Say
}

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

export class FileLoader {
  readonly #inputs: Input[]
  readonly #options: FileLoaderOptions
  readonly #checkpoints: CheckpointWriter
  readonly #sink: Sink<Tag>
  /** What the checkpoint said when this run began. */
  readonly #before: {
    count: number
    done: number
    sent: number
    isSettled(record: number): boolean
    isUnsent(record: number): boolean
  }
  #record = -1
  #stopReason: string | undefined

  constructor(inputs: Input[], { state, checkpointPath }: StartState, options: FileLoaderOptions) {
    this.#inputs = inputs
    this.#options = options
    this.#before = {
      count: state.successful + state.failed,
      done: state.done,
      sent: state.sent,
      isSettled: rangeTester(structuredClone(state.settled)),
      isUnsent: rangeTester(structuredClone(state.unsent)),
    }
    // With mixed operations, a create or an update that is replayed after later ones can have a new
    // effect.
    const mixesOperations = inputs.some(bringsActions)
    const vectors = inputs.find(({ base64Vectors }) => base64Vectors?.size)?.base64Vectors
    this.#sink = new Sink<Tag>({
      ...options,
      isResumed: this.#before.count > 0,
      earlierWriteIndices: new Map(Object.entries(state.writeIndices ?? {})),
      idsAreNew: inputs.every(({ file }) => !file),
      beforeSend: (batch, mustSave) => this.#checkpoints.start(batch, mustSave),
      beforeRequest: ({ anyFlags }) => {
        if (mixesOperations && anyFlags & RecordFlag.Conditional) this.#checkpoints.saveAll()
      },
      onBatch: (batch) => {
        for (const rejection of vectors ? batch.rejections.values() : [])
          rejection.text &&= withNumbers(rejection.text, vectors as Base64Vectors)
        this.#checkpoints.finish(batch)
      },
    })
    const { index = '' } = options.delivery
    if (options.writeIndex)
      this.#sink.ingester.sender.targets.writeIndices = new Map([[index, options.writeIndex]])
    this.#checkpoints = new CheckpointWriter(
      state,
      checkpointPath,
      inputs.map(({ name }) => name),
    )
  }

  /** The records dealt with in this run, and the share of the input, where its size is known. */
  get position(): Position {
    const size = this.#inputs.reduce((sum, { file }) => sum + (file?.size ?? Number.NaN), 0)
    const read = this.#inputs.reduce((sum, input) => sum + input.bytesRead, 0)
    return {
      ...this.#sink.position,
      index: this.#options.delivery.index,
      share: size > 0 ? Math.min(1, read / size) : undefined,
    }
  }

  /** Stops reading and retrying, and lets what is in flight finish. */
  interrupt(): void {
    this.#stop('interrupted')
    this.#sink.interrupt()
  }

  async run(): Promise<Summary> {
    const started = performance.now()
    const { failure } = this.#sink
    failure.addEventListener('abort', () => this.#stop(messageOf(failure.reason)))

    await this.#read()
    // From here on, an interruption shows only if it has cut something short.
    const readError = this.#stopReason
    await this.#sink.ingester.finish()

    const error = failure.aborted ? messageOf(failure.reason) : readError
    const { state, journal } = this.#checkpoints
    this.#checkpoints.close(error === undefined)
    const { retry, bytes } = this.#sink.ingester.totals
    return {
      total: state.successful + state.failed,
      successful: state.successful,
      failed: state.failed,
      retry,
      bytes,
      time: Math.round(performance.now() - started),
      resumed: this.#before.count,
      complete: error === undefined,
      error,
      ...journal.summary,
    }
  }

  async #read(): Promise<void> {
    const { operations } = this.#options
    for (const [position, input] of this.#inputs.entries()) {
      // What has been read of a stream must be stored or rejected, also after a stop.
      const goesOn = () => this.#stopReason === undefined || !input.file
      if (!goesOn()) continue
      const proceed = () => this.#sink.ingester.ready().then(goesOn)
      const { idPrefix, firstIdPrefix } = this.#checkpoints.state.files[position] as FileRecord
      await readInput(
        input,
        operations,
        new IdGenerator(idPrefix, firstIdPrefix),
        this.#sinkFor(input, position),
        proceed,
      ).catch((error) => this.#stop(messageOf(error)))
    }
  }

  #sinkFor(input: Input, position: number): OperationSink {
    const { ingester } = this.#sink
    const { done, sent, isSettled, isUnsent } = this.#before
    const tagOf = (line: number) => this.#checkpoints.tagFor(position, line)
    return {
      skips: () => {
        if (++this.#record < done) return true
        if (this.#record >= sent || !isSettled(this.#record)) return false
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
      add: (action, source, start, end, ownFlags, idHash, line) => {
        const inDoubt = this.#record < sent && !isUnsent(this.#record)
        const flags = inDoubt ? ownFlags | RecordFlag.InDoubt : ownFlags
        this.#sink.add(action, source, start, end, flags, idHash, tagOf(line))
      },
    }
  }

  #stop(reason: string): void {
    this.#stopReason ??= reason
    for (const input of this.#inputs) input.stop()
  }
}
