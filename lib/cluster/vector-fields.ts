// Finds the fields to which vectors can be sent as base64 without anybody seeing a difference.

import type { Base64Vectors } from '../common/base64-vector'
import { flatSettings, type IndexDefinition, pipelinesIn } from './definition'
import type { IndexApi } from './index-api'
import { takesBase64Vectors } from './server-version'
import { rebuildsVectors } from './source-field'

/**
 * 'base64' also applies where the user can see it: in fields that return the base64, and in
 * pipelines.
 */
export const VECTOR_FORMS = ['auto', 'base64', 'numbers'] as const
export type VectorForm = (typeof VECTOR_FORMS)[number]

type Field = { type?: string; properties?: Record<string, Field>; [key: string]: unknown }

function vectorsIn({ properties = {} }: Field, prefix = ''): [string, Field][] {
  return Object.entries(properties).flatMap(([name, field]): [string, Field][] => {
    if (field.type === 'dense_vector')
      return (field.element_type ?? 'float') === 'float' ? [[prefix + name, field]] : []
    return (field.type ?? 'object') === 'object' ? vectorsIn(field, `${prefix}${name}.`) : []
  })
}

function fieldsOf(definition: IndexDefinition, isAsked: boolean): Base64Vectors {
  const isUnseen =
    rebuildsVectors(definition) && Object.keys(pipelinesIn(flatSettings(definition))).length === 0
  const fields = vectorsIn(definition.mappings ?? {}).filter(
    ([, field]) =>
      isAsked || (isUnseen && field.index !== false && !field.copy_to && !field.fields),
  )
  return new Map(fields.map(([path, { dims }]) => [path, Number(dims)]))
}

/**
 * The fields that take base64. Empty if the cluster does not say enough. The indices behind a name
 * must all agree.
 */
export async function base64VectorsOf(
  index: IndexApi,
  form: VectorForm,
  hasPipeline: boolean,
): Promise<Base64Vectors> {
  if (form === 'numbers' || (form === 'auto' && hasPipeline)) return new Map()
  const definitions = await index.definitions().catch(() => undefined)
  const [first = [], ...others] = [...(definitions?.values() ?? [])].map((one) =>
    fieldsOf(one, form === 'base64'),
  )
  const shared = [...first].filter(([path, dims]) =>
    others.every((other) => other.get(path) === dims),
  )
  return new Map(shared.length > 0 && (await takesBase64Vectors(index.requester)) ? shared : [])
}
