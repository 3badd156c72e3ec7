// A contender has a process to itself, so that its heap, compiled code and CPU time are its own.
import { type ChildProcess, fork } from 'node:child_process'
import { once } from 'node:events'
import { JobError, messageOf } from '../common/errors'
import type { Contender, Sample } from './race'

/** The functions that the parent can call in the contender's process. A race calls `lap`. */
export type Methods = Record<string, (...args: never[]) => unknown>

type Call = { method: string; args: unknown[] }
type Answer = { value?: unknown; error?: string }

export class ContenderProcess {
  readonly #child: ChildProcess
  readonly #ended: Promise<Answer>
  #pending: ((answer: Answer) => void) | undefined

  /** `script` must call `serve`. The task may hold secrets, so it goes by IPC and not in argv. */
  static async start(script: string, task: unknown): Promise<ContenderProcess> {
    const started = new ContenderProcess(script)
    await started.call('setUp', task).catch(async (error) => {
      await started.stop()
      throw error
    })
    return started
  }

  private constructor(script: string) {
    this.#child = fork(script, {
      // Without a tracer, the OpenTelemetry support of Elastic's client would be pure cost.
      env: { ...process.env, OTEL_ELASTICSEARCH_ENABLED: 'false' },
      execArgv: [],
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    })
    this.#ended = once(this.#child, 'exit').then(
      ([status, signal]) => ({ error: `a contender's process ended with ${signal ?? status}` }),
      (error) => ({ error: messageOf(error) }),
    )
    this.#child.on('message', (answer: Answer) => this.#pending?.(answer))
  }

  /** Calls a method in the process. Only one call may be open at a time. */
  async call<Value>(method: string, ...args: unknown[]): Promise<Value> {
    const answered = new Promise<Answer>((resolve) => {
      this.#pending = resolve
    })
    // A send fails only if the process has ended, which is reported below.
    this.#child.send({ method, args }, () => {})
    const { value, error } = await Promise.race([answered, this.#ended])
    if (error !== undefined) throw new JobError('ESF_NOT_PROVED', error)
    return value as Value
  }

  lap(): Promise<Sample> {
    return this.call('lap')
  }

  async stop(): Promise<void> {
    this.#child.kill('SIGKILL')
    await this.#ended
  }
}

export const inProcess =
  (script: string, task: unknown): Contender =>
  () =>
    ContenderProcess.start(script, task)

/** The contender's side: sets itself up from its task, and then answers calls. */
export function serve<Task>(setUp: (task: Task) => Methods | Promise<Methods>): void {
  let methods: Methods = {
    async setUp(task: Task) {
      methods = await setUp(task)
    },
  }
  // Ctrl-C reaches the whole process group. The parent decides when a lap may be cut short.
  process.on('SIGINT', () => {})
  process.on('disconnect', () => process.exit())
  process.on('message', async ({ method, args }: Call) => {
    try {
      process.send?.({ value: await methods[method]?.(...(args as never[])) })
    } catch (error) {
      process.send?.({ error: messageOf(error) })
    }
  })
}
