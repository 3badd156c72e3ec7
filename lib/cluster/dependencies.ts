// The templates and ingest pipelines that indices depend on.

import { randomUUID } from 'node:crypto'
import { isRecord } from '../common/checks'
import { ResponseError } from '../common/errors'
import { parseKeepingDigits } from '../common/json'
import type { Requester } from '../transport/request'
import { flatSettings, type IndexDefinition, pipelinesIn } from './definition'
import { calledPipelines } from './destination'
import { ask } from './index-api'
import { matchesPattern } from './names'
import { isRefusal, shows } from './server-errors'

/** A template or a pipeline, in a form that the server both reports and accepts. */
export interface Resource extends IndexDefinition {
  index_patterns?: string[]
  priority?: number
  composed_of?: string[]
  template?: IndexDefinition
  [key: string]: unknown
}

/** The kinds of resource, in the order in which they must be created. Dumps store these keys. */
export const KINDS = {
  pipelines: { path: '/_ingest/pipeline', noun: 'pipeline' },
  component_templates: { path: '/_component_template', noun: 'component template' },
  index_templates: { path: '/_index_template', noun: 'index template' },
  legacy_templates: { path: '/_template', noun: 'legacy template' },
}
export type Kind = keyof typeof KINDS
export const ALL_KINDS = Object.keys(KINDS) as Kind[]

/** Resources by kind and name. A kind is missing if the cluster did not show it. */
export type Dependencies = Partial<Record<Kind, Record<string, Resource>>>

/** Elasticsearch reports these dates from 9.2 on, and refuses them in a request. */
const DATES = /^(created|modified)_date(_millis)?$/

/** Each server spells out a data stream's defaults under keys that the other one refuses. */
const isStreamDefault = (value: unknown) =>
  value === false || (isRecord(value) && value.name === '@timestamp')

/** A resource without what the server added to it, which another server may not accept. */
function asWritten(resource: Record<string, unknown>): Resource {
  const written = Object.fromEntries(Object.entries(resource).filter(([key]) => !DATES.test(key)))
  if (isRecord(written.data_stream))
    written.data_stream = Object.fromEntries(
      Object.entries(written.data_stream).filter(([, value]) => !isStreamDefault(value)),
    )
  return written
}

export const resourceIn = (all: Dependencies, kind: Kind, name: string) =>
  Object.hasOwn(all[kind] ?? {}, name) ? all[kind]?.[name] : undefined

async function fetchKind(requester: Requester, kind: Kind) {
  try {
    const reply = await ask(requester, 'GET', KINDS[kind].path, undefined, {
      parse: (body) => parseKeepingDigits(body.toString()),
    })
    if (!isRecord(reply)) return undefined
    // Composable templates come as a list, and the others by name.
    const list = reply[kind]
    const entries: [string, unknown][] = Array.isArray(list)
      ? list.map((one) => [one.name, one[kind.slice(0, -1)]])
      : Object.entries(reply)
    return Object.fromEntries(
      entries.flatMap(([name, one]) => (isRecord(one) ? [[name, asWritten(one)]] : [])),
    )
  } catch (error) {
    if (!isRefusal(error)) throw error
    return error.status === 404 ? {} : undefined
  }
}

/** All the cluster's templates and pipelines. `warn` is called if the user may not see them all. */
export async function fetchDependencies(
  requester: Requester,
  warn?: (line: string) => void,
): Promise<Dependencies> {
  const fetched = await Promise.all(ALL_KINDS.map((kind) => fetchKind(requester, kind)))
  if (fetched.includes(undefined))
    warn?.(
      'Templates and pipelines are left out: reading them needs the privileges manage_index_templates and read_pipeline',
    )
  return Object.fromEntries(ALL_KINDS.map((kind, position) => [kind, fetched[position]]))
}

function matching(templates: Record<string, Resource> = {}, name: string) {
  return Object.entries(templates).filter(([, { index_patterns = [] }]) =>
    index_patterns.some((pattern) => matchesPattern(pattern, name)),
  )
}

/** The composable template that a new index or data stream of this name gets. */
export function templateFor(all: Dependencies, name: string): [string, Resource] | undefined {
  const priorityOf = ([, { priority = 0 }]: [string, Resource]) => Number(priority)
  return matching(all.index_templates, name).sort((a, b) => priorityOf(b) - priorityOf(a))[0]
}

/** The resources among `all` that indices of these names and definitions need. */
export function neededBy(
  all: Dependencies,
  indices: { name: string; definition?: IndexDefinition }[],
): Dependencies {
  const needed = new Map(ALL_KINDS.map((kind) => [kind, new Map<string, Resource>()]))
  const add = (kind: Kind, name: string) => {
    const resource = resourceIn(all, kind, name)
    if (!resource || needed.get(kind)?.has(name)) return
    needed.get(kind)?.set(name, resource)
    for (const component of resource.composed_of ?? []) add('component_templates', component)
    if (kind === 'pipelines') for (const called of calledPipelines(resource)) add(kind, called)
    else addPipelines(resource.template ?? resource)
  }
  const addPipelines = (definition: IndexDefinition) => {
    for (const name of Object.values(pipelinesIn(flatSettings(definition)))) add('pipelines', name)
  }
  for (const { name, definition } of indices) {
    addPipelines(definition ?? {})
    const template = templateFor(all, name)
    // Legacy templates apply only where no composable one does.
    if (template) add('index_templates', template[0])
    else
      for (const [legacy] of matching(all.legacy_templates, name)) add('legacy_templates', legacy)
  }
  return Object.fromEntries([...needed].map(([kind, some]) => [kind, Object.fromEntries(some)]))
}

const MAX_PRIORITY = 2 ** 31 - 1

type Cause = { reason?: string; caused_by?: Cause; suppressed?: Cause[] }

/**
 * The innermost reason, as the outer ones name the trial's template. Further bad settings are under
 * `suppressed`.
 */
function innermostReason({ reason, caused_by, suppressed = [] }: Cause): string {
  return [caused_by ? innermostReason(caused_by) : reason, ...suppressed.map(innermostReason)].join(
    '; ',
  )
}

/**
 * Why the cluster refuses a simulation. Undefined if it accepts, if the user may not ask, or if it
 * has no such API.
 */
async function refusalOf(requester: Requester, path: string, body: object) {
  try {
    await ask(requester, 'POST', path, body, { effect: 'read' })
    return undefined
  } catch (error) {
    if (!(error instanceof ResponseError)) throw error
    const isAboutBody = error.status === 400 && error.type && !shows('noSuchApi', error)
    return isAboutBody ? innermostReason(error.body.error) : undefined
  }
}

const refusalOfTemplate = (requester: Requester, template: Resource) =>
  refusalOf(requester, '/_index_template/_simulate', template)

/** Why the cluster would not create an index with these settings and mappings. */
export function refusalOfIndex(requester: Requester, { settings, mappings }: IndexDefinition) {
  return refusalOfTemplate(requester, {
    index_patterns: [`esf-trial-${randomUUID()}`],
    priority: MAX_PRIORITY,
    template: { settings, mappings },
  })
}

function merged(first: unknown, second: unknown): unknown {
  if (!isRecord(first) || !isRecord(second)) return second ?? first
  const keys = [...new Set([...Object.keys(first), ...Object.keys(second)])]
  const own = (object: Record<string, unknown>, key: string) =>
    Object.hasOwn(object, key) ? object[key] : undefined
  return Object.fromEntries(keys.map((key) => [key, merged(own(first, key), own(second, key))]))
}

/**
 * Why the cluster would not create a resource. A component template is tried inside the template
 * that uses it.
 */
export async function refusalOfResource(
  requester: Requester,
  kind: Kind,
  resource: Resource,
  all: Dependencies,
): Promise<string | undefined> {
  if (kind === 'component_templates') return undefined
  if (kind === 'legacy_templates') return refusalOfIndex(requester, resource)
  if (kind === 'pipelines')
    return refusalOf(requester, '/_ingest/pipeline/_simulate', {
      pipeline: resource,
      docs: [{ _source: {} }],
    })
  // The cluster may not have the components yet, so they are written into the template.
  const { composed_of = [], ignore_missing_component_templates: _, ...rest } = resource
  const parts = [...composed_of.map((name) => resourceIn(all, 'component_templates', name)), rest]
  const template = parts
    .map((part) => ({ ...part?.template, settings: flatSettings(part?.template ?? {}) }))
    .reduce(merged, {}) as IndexDefinition
  return refusalOfTemplate(requester, { ...rest, template })
}
