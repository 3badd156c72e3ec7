// Decides which templates and pipelines the target's cluster gets. None that it has is changed.

import { isDeepStrictEqual } from 'node:util'
import {
  ALL_KINDS,
  type Dependencies,
  KINDS,
  type Kind,
  type Resource,
  refusalOfResource,
  resourceIn,
} from '../../cluster/dependencies'
import type { TargetOptions } from './target'

export interface PlannedResource {
  kind: Kind
  name: string
  body: Resource
}

export const titleOf = ({ kind, name }: PlannedResource) => `the ${KINDS[kind].noun} ${name}`

/** A restore must be whole. A copy or a sync is about the documents, and goes on without the resource. */
export function onRefusedResource(
  resource: PlannedResource,
  why: string,
  obstacles: string[],
  { recreates, note }: TargetOptions,
): void {
  if (!recreates) note(`Left out: ${titleOf(resource)}, which the target refuses: ${why}`)
  else
    obstacles.push(
      `cannot create ${titleOf(resource)}: ${why}. Create one of that name yourself, or give --no-templates`,
    )
}

/** Returns those of `needed` that are to be created, and adds them to `present`. */
export async function planResources(
  needed: Dependencies,
  present: Dependencies,
  obstacles: string[],
  options: TargetOptions,
): Promise<PlannedResource[]> {
  const planned: PlannedResource[] = []
  for (const kind of ALL_KINDS) {
    for (const [name, body] of Object.entries(needed[kind] ?? {})) {
      const resource = { kind, name, body }
      const existing = resourceIn(present, kind, name)
      if (existing) {
        if (!isDeepStrictEqual(existing, body))
          options.note(`The target keeps its own version of ${titleOf(resource)}`)
        continue
      }
      const refusal = present[kind]
        ? await refusalOfResource(options.requester, kind, body, present)
        : 'the user may not manage those'
      if (refusal) onRefusedResource(resource, refusal, obstacles, options)
      else {
        planned.push(resource)
        present[kind] = { ...present[kind], [name]: body }
      }
    }
  }
  return planned
}
