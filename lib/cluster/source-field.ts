// Tells whether an index's _source is the documents as they were written.

import { option } from '../common/checks'
import { ConfigurationError } from '../common/errors'
import { type Definitions, flatSettings, type IndexDefinition } from './definition'
import { mappingOf } from './mapping'
import { fieldPattern } from './names'

/**
 * The index versions that take vectors out of _source: Elasticsearch's from 9.2 on. OpenSearch's
 * are far higher. See https://github.com/elastic/elasticsearch/pull/131907
 */
const REBUILDS_VECTORS = { from: 9_039_001, to: 100_000_000 }

export const NO_SOURCE = 'keeps no _source'
export const withoutSource = (index: string) =>
  new ConfigurationError(`${index} ${NO_SOURCE}, so its documents cannot be read out`)

interface SourceMapping {
  enabled?: boolean
  mode?: string
  includes?: string[]
  excludes?: string[]
}

/** Whether it is an index of Elasticsearch that keeps its vectors out of _source, and rebuilds them when they are read. */
export function rebuildsVectors(definition: IndexDefinition): boolean {
  const settings = flatSettings(definition)
  const created = Number(settings['index.version.created'])
  return (
    created >= REBUILDS_VECTORS.from &&
    created < REBUILDS_VECTORS.to &&
    settings['index.mapping.exclude_source_vectors'] !== 'false'
  )
}

/** A way in which an index's _source differs from the documents as they were written. */
export interface Loss {
  /** A field's name, or a pattern. */
  field: string
  /** 'digits' keeps a dense vector's value, and 'rounded' changes a sparse one's. */
  kind: 'dropped' | 'rebuilt' | 'rounded' | 'digits'
  text: string
}

export function lossesOf(definition: IndexDefinition): Loss[] {
  const settings = flatSettings(definition)
  const {
    enabled,
    includes = [],
    excludes = [],
    ...source
  } = (definition.mappings?._source ?? {}) as SourceMapping
  const mode = String(source.mode ?? settings['index.mapping.source.mode'] ?? '').toLowerCase()
  const losses: Loss[] = []
  const add = (field: string, kind: Loss['kind'], text: string) =>
    losses.push({ field, kind, text })
  if (enabled === false || mode === 'disabled') add('*', 'dropped', NO_SOURCE)
  for (const field of excludes) add(field, 'dropped', `leaves ${field} out of _source`)
  const fields = [...mappingOf([definition.mappings]).fields]
  if (includes.length > 0) add('*', 'dropped', `keeps only ${includes.join(', ')} in _source`)
  if (
    mode === 'synthetic' ||
    settings['index.derived_source.enabled'] === 'true' ||
    (mode === '' && /^(logsdb|time_series)$/.test(String(settings['index.mode'])))
  )
    add(
      '*',
      'rebuilt',
      'may rebuild _source from its fields (synthetic source), so the order of keys and of lists, duplicates and the digits of numbers can differ from what was written',
    )
  if (settings['index.knn.derived_source.enabled'] === 'true' || rebuildsVectors(definition))
    for (const [path, { type }] of fields.filter(([, one]) => /_vectors?$/.test(one.type)))
      if (type === 'sparse_vector') add(path, 'rounded', `rounds the weights of ${path} in _source`)
      else
        add(
          path,
          'digits',
          `rebuilds ${path} from 32-bit floats, so its digits can differ from what was written`,
        )
  return losses
}

/** Matches the fields that the user does without: those whose loss is accepted, and those left out. */
export const dispensableIn = ({
  acceptLoss = [],
  exclude = [],
}: {
  acceptLoss?: string[]
  exclude?: string[]
}) => fieldPattern([...acceptLoss, ...exclude])

/** Why `name` cannot be read or written whole, with the cure. */
export const refusalOfLoss = (name: string, { field, text }: Loss) =>
  `${name} ${text}, so the result would not be whole. To accept that, give ${option('acceptLoss', field)}`

/** The refusals for sources that index fields which no reading can give. */
export const refusalsOfSources = (
  definitions: Definitions | undefined,
  isDispensable: (field: string) => boolean,
) =>
  [...(definitions ?? [])].flatMap(([name, definition]) =>
    lossesOf(definition)
      .filter(({ kind, field }) => kind === 'dropped' && !isDispensable(field))
      .map((loss) => refusalOfLoss(name, loss)),
  )
