// Asks a cluster whether it would take an index, a template or a pipeline, without creating it.

import { randomUUID } from 'node:crypto'
import { rawRequest } from '../api/raw-request'
import { isRecord } from '../common/checks'
import { ResponseError } from '../common/errors'
import type { Requester } from '../transport/request'
import { flatSettings, type IndexDefinition } from './definition'
import { type Dependencies, type Kind, type Resource, resourceIn } from './dependencies'
import { shows } from './server-errors'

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
async function refusalOf({ send, settings }: Requester, path: string, body: object) {
  try {
    await send({ ...rawRequest.request({ method: 'POST', path, body }), effect: 'read' }, settings)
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
