// Tells whether an index's _source is the documents as they were written.
import { ConfigurationError } from '../common/errors'
import { flatSettings, type IndexDefinition } from './definition'
import { mappingOf } from './mapping'

/**
 * The index versions that take vectors out of _source: Elasticsearch's from 9.2 on. OpenSearch's
 * are far higher. See https://github.com/elastic/elasticsearch/pull/131907
 */
const REBUILDS_VECTORS = { from: 9_039_001, to: 100_000_000 }

export const withoutSource = (index: string) =>
  new ConfigurationError(`${index} keeps no _source, so its documents cannot be read out`)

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

/**
 * How an index's _source differs from the documents as written, in words. Throws if it has no
 * _source.
 */
export function sourceDifferences(index: string, definition: IndexDefinition): string[] {
  const settings = flatSettings(definition)
  const {
    enabled,
    includes = [],
    excludes = [],
    ...source
  } = (definition.mappings?._source ?? {}) as SourceMapping
  const mode = String(source.mode ?? settings['index.mapping.source.mode'] ?? '').toLowerCase()
  if (enabled === false || mode === 'disabled') throw withoutSource(index)

  const isRebuilt =
    mode === 'synthetic' ||
    settings['index.derived_source.enabled'] === 'true' ||
    (mode === '' && /^(logsdb|time_series)$/.test(String(settings['index.mode'])))
  const areRebuilt =
    settings['index.knn.derived_source.enabled'] === 'true' || rebuildsVectors(definition)
  const vectors = [...mappingOf([definition.mappings]).fields].flatMap(([path, { type }]) =>
    areRebuilt && type.endsWith('_vector') ? path : [],
  )
  return [
    excludes.length > 0 &&
      `leaves ${excludes.join(', ')} out of _source, so the documents lack that`,
    includes.length > 0 &&
      `keeps only ${includes.join(', ')} in _source, so the documents lack all else`,
    isRebuilt &&
      'may rebuild _source from its fields (synthetic source), so the order of keys and of lists, duplicates and the digits of numbers can differ from what was written',
    vectors.length > 0 &&
      `rebuilds ${vectors.join(', ')} from 32-bit floats, so their digits can differ from what was written`,
  ].filter((difference) => difference !== false)
}
