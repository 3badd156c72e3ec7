// `esf load --switch`: the load fills a new index, which then takes over the aliases of the present one.

import { rmSync } from 'node:fs'
import {
  definitionOver,
  flatSettings,
  type IndexDefinition,
  mergedMappings,
  mergedSettings,
  newestOf,
  pipelinesIn,
  uuidOf,
} from '../../cluster/definition'
import { IndexApi } from '../../cluster/index-api'
import type { Run } from '../runner/run'
import { writeCheckpoint } from '../state/checkpoint'
import { planSwitch, refuseSwitch, type SwitchOptions, type SwitchPlan } from '../switch/plan'
import { recoverSwitch, type SwitchRecord, switchAliases } from '../switch/switch'
import { detachAliases } from '../targets/aliases'
import { hasRolledOver } from '../targets/checks'
import type { Target } from '../targets/target'
import type { LoadCheckpoint } from './checkpoint'
import type { StartState } from './start-state'

export class Reload {
  readonly #index: IndexApi
  readonly #alias: string
  readonly #options: SwitchOptions
  readonly #record: SwitchRecord & { state: LoadCheckpoint }
  readonly #path: string | undefined
  readonly #run: Run

  constructor(
    index: IndexApi,
    aliases: string[],
    { state, checkpointPath: path }: StartState,
    run: Run,
  ) {
    const { requester, name } = index
    this.#index = index
    this.#alias = aliases[0] as string
    this.#options = {
      requester,
      index: name,
      fromIndex: this.#alias,
      switch: aliases,
      changedBy: ['switch'],
      note: run.reporter.note,
    }
    this.#record = { state, save: () => path && writeCheckpoint(path, state) }
    this.#path = path
    this.#run = run
  }

  /** Throws unless the index is new, or is that of the run which is resumed. Returns true if that run has switched. */
  async check(): Promise<boolean> {
    const { requester, name } = this.#index
    const { state } = this.#record
    await recoverSwitch(this.#record, name, requester, this.#run)
    if (state.switched) return this.#end()
    if (state.target) await hasRolledOver(this.#index, state.target)
    else if ((await this.#index.exists()) !== false || name === this.#alias)
      refuseSwitch(
        `${name} exists or is the alias, and --switch needs a new index. Name another, or give --resume to finish its load`,
      )
    await this.#plan()
    return false
  }

  /** The body that creates the index: the definition of the alias's present one, under the mapping file's. */
  async definitionOver(given: IndexDefinition = {}): Promise<Record<string, unknown>> {
    const present = [
      ...((await new IndexApi(this.#index.requester, this.#alias).definitions())?.values() ?? []),
    ]
    const settings = {
      ...mergedSettings(present),
      ...pipelinesIn(flatSettings(present.at(-1) ?? {})),
    }
    return { ...definitionOver({ settings, mappings: mergedMappings(present) }, given) }
  }

  /** Records that `create` is about to create the index, and keeps its aliases away until it is filled. */
  async prepare(create: () => Promise<void>): Promise<void> {
    const { state, save } = this.#record
    state.target ??= { name: this.#index.name, sources: [], operation: 'index' }
    save()
    await create()
    state.target.aliases = { ...state.target.aliases, ...(await detachAliases(this.#index)) }
    state.target.uuids = [uuidOf(newestOf(await this.#index.definitions()))]
    save()
  }

  async finish(): Promise<void> {
    const { requester, name } = this.#index
    const { failed, missing, successful } = this.#run.summary
    const target = this.#record.state.target as Target
    if (failed || missing)
      return this.#run.reporter.note(`${this.#alias} stays where it is, as ${name} lacks records`)
    if (successful === 0) refuseSwitch(`there are no records, so ${this.#alias} stays where it is`)
    // The load has removed its checkpoint, which a run needs that ends during the switch.
    this.#record.save()
    this.#run.summary.checkpoint = this.#path
    await hasRolledOver(this.#index, target)
    await this.#index.refreshAll()
    await switchAliases(this.#record, await this.#plan(), requester, this.#run, () => this.#plan())
    this.#end()
  }

  async #plan(): Promise<SwitchPlan> {
    const { requester, name: index } = this.#index
    const present = await new IndexApi(requester, this.#alias).definitions()
    if (present?.has(this.#alias))
      refuseSwitch(`${this.#alias} is an index and no alias, and a load deletes nothing`)
    const plan =
      present?.size === 0
        ? {
            index,
            sources: [],
            aliases: this.#options.switch,
            writable: [],
            actions: this.#options.switch.map((alias) => ({ add: { index, alias } })),
          }
        : await planSwitch(this.#options)
    const own = Object.entries(this.#record.state.target?.aliases ?? {}).filter(
      ([alias]) => !plan.aliases.includes(alias),
    )
    return {
      ...plan,
      actions: [
        ...plan.actions,
        ...own.map(([alias, form]) => ({ add: { ...(form as object), index, alias } })),
      ],
    }
  }

  #end(): true {
    if (this.#path) rmSync(this.#path, { force: true })
    Object.assign(this.#run.summary, { checkpoint: undefined, switched: this.#alias })
    return true
  }
}
